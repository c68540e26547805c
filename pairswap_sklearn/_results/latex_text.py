"""Plain text as LaTeX that pdfLaTeX sets with no further package."""

import re
import unicodedata
from itertools import groupby, starmap

_SYMBOLS = {
    **{symbol: f"\\{symbol}" for symbol in "&%$#_{}"},
    # In braces, so that none is read as an option of the command before it.
    **{symbol: f"{{{symbol}}}" for symbol in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "'": r"\textquotesingle{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
}
_MATHEMATICS = {
    "\N{LESS-THAN OR EQUAL TO}": r"\leq",
    "\N{GREATER-THAN OR EQUAL TO}": r"\geq",
    "\N{LESS-THAN OR SLANTED EQUAL TO}": r"\leq",
    "\N{GREATER-THAN OR SLANTED EQUAL TO}": r"\geq",
    "\N{NOT EQUAL TO}": r"\neq",
    "\N{ALMOST EQUAL TO}": r"\approx",
    "\N{TILDE OPERATOR}": r"\sim",
    "\N{MINUS SIGN}": "-",
    "\N{MULTIPLICATION SIGN}": r"\times",
    "\N{DOT OPERATOR}": r"\cdot",
    "\N{INFINITY}": r"\infty",
    "\N{SQUARE ROOT}": r"\surd",
    "\N{INCREMENT}": r"\Delta",
    "\N{N-ARY SUMMATION}": r"\Sigma",
    "\N{PARTIAL DIFFERENTIAL}": r"\partial",
    "\N{ELEMENT OF}": r"\in",
    "\N{LESS-THAN SIGN}": "<",
    "\N{GREATER-THAN SIGN}": ">",
    "\N{SUBSET OF}": r"\subset",
    "\N{IDENTICAL TO}": r"\equiv",
    "\N{SCRIPT SMALL L}": r"\ell",
    "\N{PRIME}": "{}'",
    "\N{DOUBLE PRIME}": "{}''",
    "\N{LEFT RIGHT ARROW}": r"\leftrightarrow",
    "\N{RIGHTWARDS DOUBLE ARROW}": r"\Rightarrow",
    "\N{LEFT-POINTING DOUBLE ANGLE QUOTATION MARK}": r"\ll",
    "\N{RIGHT-POINTING DOUBLE ANGLE QUOTATION MARK}": r"\gg",
    "\N{GREEK SMALL LETTER FINAL SIGMA}": r"\varsigma",
    "\N{GREEK SMALL LETTER OMICRON}": "o",
}
# The Greek capitals that TeX leaves to their Latin twins.
_TWINS = {
    "Alpha": "A",
    "Beta": "B",
    "Epsilon": "E",
    "Zeta": "Z",
    "Eta": "H",
    "Iota": "I",
    "Kappa": "K",
    "Mu": "M",
    "Nu": "N",
    "Omicron": "O",
    "Rho": "P",
    "Tau": "T",
    "Chi": "X",
}
_ACCENTS = {
    "\N{COMBINING ACUTE ACCENT}": r"\acute{%s}",
    "\N{COMBINING DIAERESIS}": r"\ddot{%s}",
    "\N{COMBINING MACRON}": r"\bar{%s}",
    "\N{COMBINING LONG SOLIDUS OVERLAY}": r"\not%s",
}
_TEXT_ACCENTS = {
    "\N{COMBINING GRAVE ACCENT}": "`",
    "\N{COMBINING ACUTE ACCENT}": "'",
    "\N{COMBINING CIRCUMFLEX ACCENT}": "^",
    "\N{COMBINING TILDE}": "~",
    "\N{COMBINING MACRON}": "=",
    "\N{COMBINING OVERLINE}": "=",
    "\N{COMBINING DOT ABOVE}": ".",
    "\N{COMBINING DIAERESIS}": '"',
}
_MARKED = re.compile(f"(.)([{''.join(_TEXT_ACCENTS)}]*)", re.DOTALL)
_COMPOSITES = "<square>", "<compat>", "<font>", "<fraction>", "<wide>"
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (\w+)")
_LAST_GREEK = "\N{GREEK SMALL LETTER OMEGA}"  # later letters are archaic
_SCRIPTS = {"<super>": "textsuperscript", "<sub>": "textsubscript"}


def latex_text(text: str) -> str:
    text = "".join(map(_spelled_out, text))
    text = "".join(_run(script, "".join(run)) for script, run in groupby(text, _script))
    text = re.sub(r"([-,])(?=\1)", r"\1{}", text)  # which would form a ligature
    return re.sub(r"(?<!\S)-(?=\d|\$\\infty)", "$-$", text)


def _spelled_out(character: str) -> str:
    """Turn a sign that stands for several letters, such as a unit's, into them."""
    is_composite = unicodedata.decomposition(character).startswith(_COMPOSITES)
    if not is_composite or character in _MATHEMATICS:
        return character
    return unicodedata.normalize("NFKC", character).replace("\N{FRACTION SLASH}", "/")


def _script(character: str) -> str | None:
    return _SCRIPTS.get(unicodedata.decomposition(character).split(" ")[0])


def _run(script: str | None, text: str) -> str:
    if script is None:
        return "".join(starmap(_with_marks, _MARKED.findall(text)))
    return f"\\{script}{{{latex_text(unicodedata.normalize('NFKC', text))}}}"


def _with_marks(character: str, marks: str) -> str:
    """Set the combining accents that Unicode has no single letter for."""
    text = _character(character)
    for mark in marks:
        text = f"\\{_TEXT_ACCENTS[mark]}{{{text}}}"
    return text


def _character(character: str) -> str:
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    formula = _formula(character)
    return character if formula is None else f"${formula}$"


def _formula(character: str) -> str | None:
    """Return a sign or a Greek letter as mathematics, with any accent."""
    if character in _MATHEMATICS:
        return _MATHEMATICS[character]
    letter, *accents = list(unicodedata.normalize("NFKD", character))
    if not set(accents) <= _ACCENTS.keys():
        return None  # TeX then names the sign, which is better than another sign
    formula = _MATHEMATICS.get(letter)
    greek = letter <= _LAST_GREEK and _GREEK.fullmatch(unicodedata.name(letter, ""))
    if formula is None and greek:
        name = greek[2].replace("LAMDA", "LAMBDA")
        name = name.lower() if greek[1] == "SMALL" else name.title()
        formula = rf"\mathrm{{{_TWINS[name]}}}" if name in _TWINS else f"\\{name}"
    for accent in accents if formula else ():
        formula = _ACCENTS[accent] % formula
    return formula
