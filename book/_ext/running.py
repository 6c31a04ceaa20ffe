"""A Sphinx extension that gives a chapter its launch buttons, and says if it could not be run.

`gsom book` tells it about each chapter through the environment.
"""

import json
import os
from pathlib import PurePosixPath
from typing import Any

from docutils import nodes

LOGOS = {"Colab": "_static/images/logo_colab.png", "Binder": "_static/images/logo_binder.svg"}
KEPT = (
    "The data of this chapter was not on the machine that built this site. These are the results "
    "that were stored with the book, and any later change to the library does not show in them."
)


def about(page: str) -> dict[str, Any]:
    path = PurePosixPath(page)
    pages = json.loads(os.environ.get("GSOM_PAGES", "{}"))
    return pages.get(path.name, {}) if path.parent.name == "chapters" else {}


def add_buttons(app: Any, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    links = about(page).get("launch", {})
    buttons = [
        {"type": "link", "text": name, "tooltip": f"Run in {name}", "icon": LOGOS[name], "url": url}
        for name, url in links.items()
    ]
    if buttons:
        group = {"tooltip": "Run this chapter", "icon": "fas fa-rocket", "label": "launch-buttons"}
        context["header_buttons"].insert(0, {"type": "group", "buttons": buttons, **group})


def note_kept_results(app: Any, tree: nodes.document, page: str) -> None:
    if about(page).get("kept"):
        title = next(tree.findall(nodes.title))
        note = nodes.admonition("", nodes.title(text="Stored results"), nodes.paragraph(text=KEPT))
        title.parent.insert(title.parent.index(title) + 1, note)


def setup(app: Any) -> dict[str, bool]:
    app.connect("html-page-context", add_buttons, priority=900)
    app.connect("doctree-resolved", note_kept_results)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
