"""A table with its notes as LaTeX or Markdown, in which all names stay plain text."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

_ROWS_ON_A_PAGE = 30
_LATEX_SYMBOLS = {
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
    "\u2264": r"$\leq$",
    "\u2265": r"$\geq$",
    "\u2212": "$-$",
}
# The Greek letters that pdfLaTeX has in mathematics, and not in text.
_GREEK = [
    "alpha",
    "beta",
    "gamma",
    "delta",
    "epsilon",
    "zeta",
    "eta",
    "theta",
    "iota",
    "kappa",
    "lambda",
    "mu",
    "nu",
    "xi",
    "pi",
    "rho",
    "sigma",
    "tau",
    "upsilon",
    "phi",
    "chi",
    "psi",
    "omega",
    "Gamma",
    "Delta",
    "Theta",
    "Lambda",
    "Xi",
    "Pi",
    "Sigma",
    "Upsilon",
    "Phi",
    "Psi",
    "Omega",
]
for _name in _GREEK:
    _case = "SMALL" if _name.islower() else "CAPITAL"
    _unicode_name = f"GREEK {_case} LETTER {_name.upper().replace('MBD', 'MD')}"
    _LATEX_SYMBOLS[unicodedata.lookup(_unicode_name)] = f"$\\{_name}$"

# Anything that Markdown, or its usual extensions, could take for markup. An underscore
# inside a word is none.
_MARKDOWN_SYMBOL = re.compile(
    r"[\\`*\[\]<>|~$&^{}@]|(?<![^\W_])_|_(?![^\W_])|:(?=\S)|(?<=www)\.", re.IGNORECASE
)
_MARKDOWN_OPENING = re.compile(r"^(\d*)([#+\-.)=:%(])")  # of a heading, list or rule


def as_latex(
    title: str,
    header: Sequence[str],
    rows: Sequence[Sequence[str]],
    notes: Iterable[str],
) -> str:
    """Return a float, or for many rows a ``longtable``, with the rules of booktabs."""

    def line(cells: Sequence[str]) -> str:
        return " & ".join(map(_latex_text, cells)) + r" \\"

    columns, caption = "l" * len(header), f"\\caption{{{_latex_text(title)}}}"
    head, body = [r"\toprule", line(header), r"\midrule"], list(map(line, rows))
    below = [r"\par\smallskip", r"{\footnotesize\raggedright"]
    below += [f"{_latex_text(note)}\\par" for note in notes] + ["}"]
    if len(rows) > _ROWS_ON_A_PAGE:
        start = [
            r"{\scriptsize\setlength{\tabcolsep}{3pt}",
            rf"\begin{{longtable}}{{{columns}}}",
        ]
        start += [caption + r" \\", *head, r"\endfirsthead", *head, r"\endhead"]
        parts = [*start, *body, r"\bottomrule", r"\end{longtable}}", *below]
    else:
        # The table shrinks to the width of the text if it is wider, and never grows.
        fit = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
        start = [r"\begin{table}[htbp]", r"\centering", caption, r"\smallskip", fit]
        start += [rf"\begin{{tabular}}{{{columns}}}", *head]
        end = [r"\bottomrule", r"\end{tabular}}", *below, r"\end{table}"]
        parts = [*start, *body, *end]
    return "\n".join(
        [r"% Needs \usepackage{booktabs, graphicx, longtable}", *parts, ""]
    )


def as_markdown(
    title: str,
    header: Sequence[str],
    rows: Sequence[Sequence[str]],
    notes: Iterable[str],
) -> str:
    """Return a pipe table, as GitHub, Jupyter and Pandoc read it."""
    texts = [list(map(_markdown_text, row)) for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*texts, strict=True)]
    texts.insert(1, ["-" * width for width in widths])
    table = [f"| {' | '.join(map(str.ljust, row, widths))} |" for row in texts]
    below = [_MARKDOWN_OPENING.sub(r"\1\\\2", _markdown_text(note)) for note in notes]
    return (
        "\n\n".join([f"**{_markdown_text(title)}**", "\n".join(table), *below]) + "\n"
    )


def _one_line(text: str) -> str:
    """Turn breaks and control characters into single spaces."""
    visible = (" " if unicodedata.category(c) == "Cc" else c for c in text)
    return " ".join(unicodedata.normalize("NFC", "".join(visible)).split())


def _latex_text(text: str) -> str:
    text = "".join(_LATEX_SYMBOLS.get(c, c) for c in _one_line(text))
    text = re.sub(r"([-,])(?=\1)", r"\1{}", text)  # which would form a ligature
    return re.sub(r"(?<!\S)-(?=\d|inf\b)", "$-$", text)


def _markdown_text(text: str) -> str:
    return _MARKDOWN_SYMBOL.sub(r"\\\g<0>", _one_line(text))
