"""Link public names in the text to the reference, and that to the source."""

import inspect
import re
from pkgutil import resolve_name

from docutils import nodes
from sphinx import addnodes
from sphinx.transforms import SphinxTransform

import pairswap_sklearn
from pairswap_sklearn import baselines, datasets, plots, power

# The methods that the text names without their class.
_OWNERS = {
    "PairSwapICI": ["fit", "test", "test_each"],
    "Report": ["to_latex", "to_markdown"],
    "PairSwapResult": ["effect", "guaranteed", "sensitivity", "sensitivity_value"],
}


def _targets():
    found = {name: name for name in pairswap_sklearn.__all__}
    for module in (baselines, datasets, plots, power):
        short = module.__name__.removeprefix("pairswap_sklearn.")
        for name in module.__all__:
            found[name] = found[f"{short}.{name}"] = f"{short}.{name}"
    for owner, names in _OWNERS.items():
        for name in names:
            found[name] = found[f"{owner}.{name}"] = f"{owner}.{name}"
    return {name: f"pairswap_sklearn.{target}" for name, target in found.items()}


class LinkNames(SphinxTransform):
    default_priority = 700

    def apply(self):
        targets = _targets()
        for literal in list(self.document.findall(nodes.literal)):
            name = re.sub(r"\(.*", "", literal.astext())
            if name in targets and isinstance(literal.parent, nodes.paragraph):
                link = addnodes.pending_xref(
                    refdomain="py", reftype="obj", reftarget=targets[name], refwarn=True
                )
                literal.replace_self(link)
                link += literal


def _defining_module(app, module, attribute):
    """A public function names its public module, for the sake of pickles."""
    owner = resolve_name(f"{module}:{attribute.split('.')[0]}")
    return owner.__globals__["__name__"] if inspect.isfunction(owner) else None


def setup(app):
    app.add_transform(LinkNames)
    app.connect("viewcode-follow-imported", _defining_module)
    return {"parallel_read_safe": True}
