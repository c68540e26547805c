"""Models of X given Y and Z, which supply a matcher's score."""
