"""Typeset equations as MathML, which a browser shows with no script and no network."""

from docutils import nodes
from latex2mathml.converter import convert


def _visitor(display):
    def visit(translator, node):
        markup = convert(node.astext(), display=display)
        if display == "block":
            markup = f'<div class="equation">{markup}</div>'
        translator.body.append(markup)
        raise nodes.SkipNode

    return visit, None


def setup(app):
    app.add_html_math_renderer("mathml", _visitor("inline"), _visitor("block"))
    return {"parallel_read_safe": True}
