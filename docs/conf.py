"""Sphinx's settings. `python3 dev.py docs` builds the site."""

import re

import opamp

project, release = "opamp", opamp.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", "opamp"
html_show_copyright = html_show_sourcelink = False
myst_heading_anchors = 3
smartquotes_action = "D"
html_static_path, html_css_files = ["_static"], ["manual.css"]

default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
# Results are not imported by name, so their private modules are not shown.
add_module_names = toc_object_entries = False
# Types are in plain words, and are not to be looked up as names.
napoleon_use_param = napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]


def _keep_bars(app, what, name, documented, options, lines):
    """In the docstrings |x| is an absolute value, and no substitution."""
    lines[:] = [line if ">>>" in line else re.sub(r"(?<!\\)\|", r"\\|", line) for line in lines]


def setup(app):
    app.connect("autodoc-process-docstring", _keep_bars)
