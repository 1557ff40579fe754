"""Sphinx's settings for `make docs`. The site's source is the whole repository's Markdown."""

project = "dcop-node"
extensions = ["myst_parser"]
root_doc = "docs/index"
include_patterns = ["README.md", "docs/**"]
myst_heading_anchors = 4
html_theme, html_title = "furo", project
html_show_copyright = False
