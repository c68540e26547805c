"""Settings for ``python -m sphinx -W docs <folder>``."""

import sys
from pathlib import Path

import pairswap_sklearn

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = html_title = "pairswap-sklearn"
release = pairswap_sklearn.__version__
copyright = "The pairswap-sklearn developers"

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.viewcode",
    "run_examples",
    "link_names",
    "mathml",
]
exclude_patterns = ["_site", "data"]
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
html_math_renderer = "mathml"
smartquotes = False  # they would curl the quotes of a parameter's choices
autodoc_typehints = "none"
# scikit-learn adds these methods, whose docstrings link into its own manual.
autodoc_default_options = {
    "exclude-members": "set_fit_request, set_predict_request, set_transform_request"
}
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_static_path = ["_site/static"]
html_css_files = ["site.css"]
html_sidebars = {"index": []}
html_show_sourcelink = False
# Pages with printed reports need the room that a list of their sections would take.
_LONG_PAGES = ["arguments", "benchmarks/*", "pooled", "reference/*"]
html_theme_options = {
    "header_links_before_dropdown": 6,
    "navbar_align": "left",
    "secondary_sidebar_items": {page: ["page-toc"] for page in _LONG_PAGES},
}
