"""From the caller's containers to a ``Sample``, with all checks of the data."""
