"""Build the manual: sphinx-build -W docs docs/_build"""

import evreg

project = "evreg"
author = "The evreg developers"
copyright = author
release = evreg.__version__

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
exclude_patterns = ["_build"]
html_theme = "furo"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "groupwise"
autodoc_typehints = "none"
numpydoc_show_class_members = False
