"""Builds the manual as a site: sphinx-build -W docs build/site."""

import sys
from pathlib import Path

import scrcox

sys.path.append(str(Path(__file__).with_name("_site")))

project = "scrcox"
copyright = "The scrcox contributors"
release = scrcox.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "pages", "formulas"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3

default_role = "py:obj"  # so that `name` in a docstring links to that name
autodoc_typehints = "none"  # the docstrings give each type in the user's words
autodoc_member_order = "groupwise"
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False  # or parameters that share a description would each repeat it
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"scrcox {release}"
html_math_renderer = "svg"
html_show_sourcelink = False
html_copy_source = False
html_static_path = ["_site/style.css"]
html_css_files = ["style.css"]
