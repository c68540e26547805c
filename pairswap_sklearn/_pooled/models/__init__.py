"""The regression in which each kind of outcome is tested."""
