"""Sphinx's settings. The site's root is the README, so links work alike there and in Markdown."""

import re
from importlib.metadata import version as installed_version

from baselines.agents.tracks import GUIDED, UNPRICED
from baselines.kinds import kind_of
from baselines.training.hyperparameters import NEED_A_PRICE
from harq_env import Link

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


def add_defaults(app, name, source):
    """The reference ends with a table of each algorithm's settings."""
    if name != "docs/api":
        return
    link, columns = Link.from_id("SoftFeedback"), []
    algorithms = kind_of(link).algorithms
    for algo in algorithms:
        track = GUIDED if algo in NEED_A_PRICE else UNPRICED
        columns.append(
            kind_of(link).defaults(algo, track.sampling, track.budget(link, track.sampling))
        )
    lines = [["setting", *algorithms], ["---"] * (len(algorithms) + 1)]
    for setting in sorted(set().union(*columns)):
        lines.append([f"`{setting}`", *(str(column.get(setting, "")) for column in columns)])
    source[0] += "".join(f"\n| {' | '.join(line)} |" for line in lines)


def setup(app):
    app.connect("source-read", add_defaults)
    app.connect("source-read", add_contents)
