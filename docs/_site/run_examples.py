"""Run the Python blocks of each page, show their output, and check what it quotes."""

import base64
import io
import warnings
from contextlib import chdir, redirect_stdout
from pathlib import Path

import matplotlib.pyplot as plt
from docutils import nodes
from quotations import misquoted
from sphinx.transforms import SphinxTransform

from pairswap_sklearn import PairSwapWarning


class RunExamples(SphinxTransform):
    default_priority = 100

    def apply(self):
        namespace, shown = {}, []
        for block in list(self.document.findall(nodes.literal_block)):
            if block.get("language") == "python":
                place, outputs = (
                    block.parent.index(block) + 1,
                    _outputs(block, namespace),
                )
                # The README quotes its output, which the site need not show twice.
                after = block.parent[place : place + 1]
                is_quoted = bool(after) and after[0].get("language") == "text"
                block.parent[place : place + is_quoted] = outputs
                shown += outputs
        if not namespace:
            return
        source, printed = self.document["source"], [node.astext() for node in shown]
        page = Path(source).read_text("utf-8")
        if not shown or (wrong := misquoted(page, "\n".join([*printed, ""]))):
            raise ValueError(
                f"{source} does not print {wrong if shown else 'anything'}."
            )


def _style(text):
    """The style sheet sets wide output smaller, so that its last columns show."""
    width = max(map(len, text.splitlines()))
    return ["output", *(f"over-{step}" for step in (100, 120) if width > step)]


def _outputs(block, namespace):
    root = chdir(Path(__file__).parents[2])  # from which the pages name their files
    with root, redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
        warnings.simplefilter("error", PairSwapWarning)
        exec(compile(block.astext(), f"{block.source} (example)", "exec"), namespace)
    found = []
    if text := printed.getvalue().rstrip():
        found = [nodes.literal_block(text, text, language="none", classes=_style(text))]
    for figure in map(plt.figure, plt.get_fignums()):
        figure.savefig(png := io.BytesIO(), dpi=130, bbox_inches="tight")
        uri = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
        alt = "; ".join(f"{a.get_ylabel()} by {a.get_xlabel()}" for a in figure.axes)
        found.append(nodes.image(uri=uri, alt=alt, classes=["plot"]))
    plt.close("all")
    return found


def setup(app):
    plt.switch_backend("agg")
    app.add_transform(RunExamples)
    return {"parallel_read_safe": True}
