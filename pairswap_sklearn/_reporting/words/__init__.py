"""The words of every note: a format string of its facts, or a function of them."""

from ..._basics.notes import PHRASINGS
from . import data, exact, pooled, summary


def install() -> None:
    for module in (data, exact, pooled, summary):
        for kind, words in module.WORDS.items():
            PHRASINGS[kind] = words.format if isinstance(words, str) else words
