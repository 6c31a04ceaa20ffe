"""The address of the book's repository, and the addresses that follow from it."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, urlsplit

from ..errors import GsomError

SETTING = "GSOM_REPOSITORY"
#: Colab and Binder open only what is in git, so the Pages workflow puts the notebooks here.
BRANCH = "gh-notebooks"
GITHUB = re.compile(
    r"(?:https?://(?:www\.)?github\.com/|(?:ssh://)?git@github\.com[:/])"
    r"(?P<owner>[\w-]+)/(?P<name>[\w.-]+?)(?:\.git)?"
)


@dataclass(frozen=True)
class Repository:
    """Without an address everything here is empty. Without GitHub, all but `source` is."""

    url: str = ""

    @property
    def source(self) -> str:
        """Where pip finds the library."""
        return f"git+{self.url}" if self.url else ""

    @property
    def site(self) -> str:
        """Where GitHub Pages serves the book, with a final slash."""
        if not (github := GITHUB.fullmatch(self.url)):
            return ""
        host = f"{github['owner']}.github.io".lower()
        folder = "" if github["name"].lower() == host else f"{github['name']}/"
        return f"https://{host}/{folder}"

    def launch_links(self, notebook: str) -> dict[str, str]:
        """By service, the address that opens the notebook of this file name."""
        if not (github := GITHUB.fullmatch(self.url)):
            return {}
        project, file = f"{github['owner']}/{github['name']}", quote(notebook)
        return {
            "Colab": f"https://colab.research.google.com/github/{project}/blob/{BRANCH}/{file}",
            "Binder": f"https://mybinder.org/v2/gh/{project}/{BRANCH}?urlpath=lab/tree/{file}",
        }


def repository() -> Repository:
    """What the setting names: anything that `git clone` takes as a URL, or a folder."""
    given = os.environ.get(SETTING, "").strip().removeprefix("git+")
    if not given:
        return Repository()
    if github := GITHUB.fullmatch(given.rstrip("/")):
        return Repository(f"https://github.com/{github['owner']}/{github['name']}")
    if "://" not in given and Path(given).expanduser().is_dir():
        given = Path(given).expanduser().resolve().as_uri()
    url = re.sub("^file:///", "file://localhost/", given)  # older pips insist on a host
    page_of_github = re.match(r"https?://(www\.)?github\.com/", url)
    if page_of_github or not re.fullmatch(r"(https?|ssh|git|file)://[^\s/\[\]]+/\S+", url):
        raise GsomError(
            f"{SETTING} must be the URL of a git repository, such as "
            "https://github.com/OWNER/NAME, or its folder"
        )
    parts = urlsplit(url)
    if parts.password or (parts.username and parts.scheme != "ssh"):
        raise GsomError(f"{SETTING} goes into every notebook, so it may hold no login or token")
    return Repository(url)
