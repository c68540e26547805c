"""Results, their notes and how they are shown."""
