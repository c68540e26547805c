"""From the caller's containers to exact columns, an order on Z and shuffled rows."""
