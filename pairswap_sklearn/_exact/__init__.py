"""What extends the paper."""
