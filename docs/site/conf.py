"""Sphinx's settings. build.py gathers the pages, and runs it."""

import esbt

project = "esbt"
version = release = esbt.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
templates_path = ["templates"]

default_role = "py:obj"  # so that `diagnose` in a docstring is a link
myst_heading_anchors = 4
smartquotes = False  # it would turn the two hyphens of an option into a dash
autodoc_typehints = "none"  # the docstrings give the types
autosummary_generate = False
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = f"esbt {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_sidebars = {"**": ["contents"]}
html_copy_source = html_show_copyright = False
html_theme_options = {
    "navbar_center": [],
    "secondary_sidebar_items": ["page-toc"],
    "show_toc_level": 2,
}
