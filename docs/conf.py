"""The settings of `make docs`."""

import re

import ceasd

project, release, copyright = "ceasd", ceasd.__version__, "the ceasd developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", f"ceasd {release}"
default_role, highlight_language = "code", "text"
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types, in shorter words
napoleon_use_ivar, napoleon_use_param, napoleon_use_rtype = True, False, False

# Pages that the manual includes under another name: those at the root of the repository, and
# search.md, whose name Sphinx takes for the page of its search box.
INCLUDED = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "CONTRIBUTING.md": "contributing.md",
    "search.md": "the-search.md",
}
exclude_patterns = ["search.md"]


def mend_links(app, *arguments):
    """Make the links of a page, which are written for the repository, lead within the manual."""

    def mended(link):
        name = link[1].removeprefix("docs/")
        return "](" + INCLUDED.get(name, name if (app.srcdir / name).exists() else f"../{name}")

    text = arguments[-1]
    text[0] = re.sub(r"\]\((?!http)([^)#]+)", mended, text[0])


def setup(app):
    app.connect("source-read", mend_links)
    app.connect("include-read", mend_links)
