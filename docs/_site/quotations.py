"""Compare what a page quotes with what its code printed."""

import re

_DECIMAL = r"\d+\.\d+(?:e-\d+)?"


def misquoted(page, printed):
    """Return the text blocks, and the figures in quotes, that were not printed."""
    blocks = re.findall(r"```text\n(.*?)```", page, re.DOTALL)
    quoted = re.findall(_DECIMAL, " ".join(re.findall("^> (.*)", page, re.MULTILINE)))
    figures = set(re.findall(_DECIMAL, printed))
    missing = [block for block in blocks if block not in printed]
    return missing + [figure for figure in quoted if figure not in figures]
