"""Sphinx's settings. The site's root is the README, so links work alike there and in Markdown."""

import re
from importlib.metadata import version as installed_version

project, release = "harq-env", installed_version("harq-env")
root_doc, include_patterns = "README", ["README.md", "docs/*.md"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.viewcode"]
html_theme, html_show_copyright = "furo", False
myst_heading_anchors = 3

default_role = "literal"  # the docstrings mark code with single backticks, as Markdown does
autodoc_member_order, autodoc_typehints, autodoc_inherit_docstrings = "bysource", "none", False
napoleon_use_ivar = True
napoleon_custom_sections = ["Action", "Observation", "Reward", "End", "Info"]


def add_contents(app, name, source):
    """The sidebar lists the pages in the order of the README's table of them."""
    if name == root_doc:
        pages = re.findall(r"\((docs/\w+)\.md\)", source[0].partition("\n## Docs\n")[2])
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", *pages, "```"])


def setup(app):
    app.connect("source-read", add_contents)
