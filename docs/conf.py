"""Sphinx's settings: `sphinx-build -W docs build/site`."""

project = "pseudoopt"
extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
html_theme = "furo"
html_title = project
html_show_copyright = False
