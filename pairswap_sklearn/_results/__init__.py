"""What every engine returns: results, effects and reports, and their text."""
