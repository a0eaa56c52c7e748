"""Builds the manual's site. Its pages are plain Markdown, which reads as well in the repository."""

import re
from pathlib import Path

from sphinx.application import Sphinx

import terrad

ROOT = Path(__file__).parent.parent
#: The pages of the site whose text lies outside this folder.
OUTSIDE = {"index": "README.md", "changelog": "CHANGELOG.md"}

project = "terrad"
author = "The terrad project"
release = terrad.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
myst_heading_anchors = 3
smartquotes = False  # They would turn a flag's two hyphens into a dash.
default_role = "code"
autodoc_typehints = "none"  # The docstrings give the types, in the user's words.
autodoc_member_order = "bysource"
autodoc_class_signature = "separated"
autodoc_default_options = {
    "members": True,
    "inherited-members": "Mapping,BaseException,tuple",
    "exclude-members": "__init__,__new__",
}
napoleon_google_docstring = False
napoleon_use_ivar = True

html_theme = "furo"
html_title = f"terrad {release}"
html_show_copyright = html_copy_source = False


def read_outside(app: Sphinx, name: str, source: list[str]) -> None:
    """Take in the `OUTSIDE` pages. Each row of the README's table is a part of the contents."""
    if name not in OUTSIDE:
        return
    text = (ROOT / OUTSIDE[name]).read_text(encoding="utf-8")
    source[0] = re.sub(r"\]\((?!\w+:|#)", "](../", text).replace("](../docs/", "](")
    rows = re.findall(r"^\| (\w[^|]*) \| (\[.*) \|$", text.partition("## Manual")[2], re.MULTILINE)
    for caption, cell in rows:
        links = re.findall(r"\[(.*?)\]\(docs/(.*?)\)", cell)
        pages = "\n".join(f"{title} <{page}>" for title, page in links)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n{pages}\n```\n"


def setup(app: Sphinx) -> None:
    app.connect("source-read", read_outside)
