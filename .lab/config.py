"""JupyterLab's settings for `make lab`: the chapters' sources open as notebooks.

The stored notebooks in `book/chapters` are out of its reach, since every build writes them anew.
"""

from pathlib import Path

here = Path(__file__).resolve().parent
c = get_config()  # noqa: F821 - Jupyter provides it
c.ServerApp.root_dir = str(here.parent / "notebooks")
c.ServerApp.allow_root = True  # as in a container; it still asks for its token
c.LabApp.app_settings_dir = str(here)  # overrides.json

# It needs none of these, and they slow its start or use the network.
c.ServerApp.jpserver_extensions = {"jupyter_lsp": False}
c.ServerApp.tornado_settings = {"page_config_data": {"buildCheck": False}}
c.LabApp.news_url = None
c.LabApp.check_for_updates_class = "jupyterlab.NeverCheckForUpdate"
