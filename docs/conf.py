"""The settings of the manual's site: python -m sphinx -W docs build/manual"""

import sys
from pathlib import Path

import tariffgym

sys.path.insert(0, str(Path(__file__).parent / "_sphinx"))

project = "tariffgym"
author = "The tariffgym contributors"
copyright = f"2026–2027, {author}"
release = tariffgym.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "reference"]
# Headings get the anchors that GitHub gives them, so one link serves both the repository and the site.
myst_heading_anchors = 4
# Two hyphens begin a flag, and must not become a dash.
smartquotes = False

# Docstrings put code between single backticks.
default_role = "code"
add_module_names = False
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

# The site asks no other host for anything: Furo uses the reader's own fonts, and no page needs MathJax.
html_theme = "furo"
html_title = f"tariffgym {release}"
html_copy_source = False
html_static_path = ["_sphinx/manual.css"]
html_css_files = ["manual.css"]
