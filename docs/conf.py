"""The manual's site. From the repository's root: sphinx-build -W -c docs . build/site

The root is the source folder so that one relative link serves the site and the plain Markdown, even to a notebook.
"""

import re
import sys
from importlib import import_module
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))  # document this checkout, whichever version is installed

project = "mcsample"
release = import_module("mcsample").__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton"]
root_doc = "docs/index"
include_patterns = ["README.md", "CHANGELOG.md", "docs/**", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build"]

myst_heading_anchors = 3
nb_execution_mode = "off"  # the notebooks hold their output, and .ci/run executes them
nb_merge_streams = True
highlight_language = "none"

autodoc_typehints = "none"  # the annotations name private types; the docstrings give units and shapes
autodoc_member_order = "bysource"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "mcsample"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_extra_path = ["_root"]
html_show_copyright = False


def add_navigation(app, name, source):
    """Make the sidebar from the lists of links on the front page, so that the page stays plain Markdown."""
    if name == root_doc:
        for caption, section in re.findall(r"(?ms)^## (.*?)$(.*?)(?=^## |\Z)", source[0]):
            entries = "".join(
                f"{title} <{path}>\n" for title, path in re.findall(r"(?m)^- \[(.*?)\]\((.*?)\)", section)
            )
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"
    elif name == "docs/reference/python":
        source[0] += "\n```{toctree}\n:hidden:\n\napi\n```\n"
    elif name == "README":  # built only so that its links are checked
        source[0] = f"---\norphan: true\nnosearch: true\n---\n{source[0]}"


def setup(app):
    app.connect("source-read", add_navigation)
