"""Run the Python blocks of each page, and show what they print and draw."""

import base64
import io
import warnings
from contextlib import chdir, redirect_stdout
from pathlib import Path

import matplotlib.pyplot as plt
from docutils import nodes
from sphinx.transforms import SphinxTransform

from pairswap_sklearn import PairSwapWarning


class RunExamples(SphinxTransform):
    default_priority = 100

    def apply(self):
        namespace = {}
        for block in list(self.document.findall(nodes.literal_block)):
            if block.get("language") == "python":
                place = block.parent.index(block) + 1
                block.parent[place:place] = _outputs(block, namespace)


def _outputs(block, namespace):
    root = chdir(Path(__file__).parents[2])  # from which the pages name their files
    with root, redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
        warnings.simplefilter("error", PairSwapWarning)
        exec(compile(block.astext(), f"{block.source} (example)", "exec"), namespace)
    found = []
    if text := printed.getvalue().rstrip():
        found = [nodes.literal_block(text, text, language="none", classes=["output"])]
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
