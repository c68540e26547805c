"""What every engine returns: results, effects and reports, and their text."""

from . import words

words.install()
