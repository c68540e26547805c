"""What users call: thin scikit-learn classes over one core."""
