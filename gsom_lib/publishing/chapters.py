"""Find a chapter, check its parameters and execute it."""

import ast
import logging
import os
import platform
import re
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import jupytext
import nbformat
import papermill
from nbformat import NotebookNode

from ..errors import GsomError, MissingData, unknown
from ..files import ROOT
from . import STRICT

#: Marks cells that discuss the book's own results. A run with other parameters leaves them out.
DEFAULTS_ONLY = "defaults-only"
#: Marks cells that only teach. A report on a user's road leaves them out.
LESSON = "lesson"
EXERCISE, SOLUTION, EXPLORER = "exercise", "solution", "explorer"
#: Marks cells that only keep values for the ledger. No reader sees them.
LEDGER = "ledger"
#: The parts of a computer exercise: its numbers, other sets of them, the code that a student starts
#: from, and the self-check. Of the rest of its chapter, it needs only the cells of the groundwork.
GIVEN, VARIANTS, STARTER, CHECK, GROUNDWORK = "given", "variants", "starter", "check", "groundwork"
#: These pages read what the others have stored. The numbers of their files are not printed.
CLOSING = ("ledger", "results")
PACKAGES = ("gsom_lib", "numpy", "scipy", "numba", "pandas", "xarray", "matplotlib")
Result = TypeVar("Result")


def is_book(folder: Path) -> bool:
    return (folder / "_toc.yml").is_file() and (folder / "book" / "chapters").is_dir()


def book_folder() -> Path | None:
    """The copy of the book that we are in."""
    return next(filter(is_book, (Path.cwd(), *Path.cwd().parents)), None)


@dataclass(frozen=True)
class Chapter:
    source: Path

    @property
    def name(self) -> str:
        """The name without its number, which may change as chapters are added."""
        return _unnumbered(self.source.stem)

    @property
    def number(self) -> str:
        """As the book prints it: `"4"`, a background chapter's letter, or nothing."""
        if self.name in CLOSING:
            return ""
        return self.source.stem.partition("_")[0].lstrip("0")

    @property
    def stored(self) -> Path:
        return self.source.parents[1] / "book" / "chapters" / f"{self.source.stem}.ipynb"

    def notebook(self) -> NotebookNode:
        return jupytext.read(self.source)

    def for_the_book(self) -> NotebookNode:
        """Without the cells that only a course has."""
        notebook = self.notebook()
        notebook.cells = without(notebook, VARIANTS, STARTER)
        return notebook

    def defaults(self) -> dict[str, Any]:
        """The assignments in the parameters cell."""
        cells = [c for c in self.notebook().cells if "parameters" in c.metadata.get("tags", ())]
        return {
            ast.unparse(line.targets[0]): ast.literal_eval(line.value)
            for cell in cells
            for line in ast.parse(cell.source).body
            if isinstance(line, ast.Assign)
        }

    def changes(self, given: Mapping[str, str]) -> dict[str, Any]:
        """Parameters from the command line, in the types of their defaults, that differ."""
        defaults = self.defaults()
        for name in given.keys() - defaults.keys():
            raise unknown(f"parameter of {self.name}", name, defaults)
        values = {name: _typed(name, value, defaults[name]) for name, value in given.items()}
        return {name: value for name, value in values.items() if value != defaults[name]}

    def summary(self) -> dict[str, Any]:
        """Of the stored chapter: its file's name, its packages' versions, and what it recorded."""
        metadata = nbformat.read(self.stored, 4).metadata if self.stored.is_file() else {}
        kept = {}
        for output in stored_outputs(self):
            kept.update(output.get("metadata", {}).get("recorded", {}))
        return {
            "file": self.stored.name,
            "versions": metadata.get("versions", {}),
            "recorded": kept,
        }

    def execute(
        self, changes: Mapping[str, Any] | None = None, lessons: bool = True
    ) -> NotebookNode:
        notebook = self.for_the_book()
        if not lessons:
            notebook.cells = without(notebook, LESSON)
        if changes:
            notebook.cells = without(notebook, DEFAULTS_ONLY, EXERCISE, SOLUTION, EXPLORER)
        os.environ[STRICT] = "1"  # the kernel inherits it
        logging.getLogger("papermill").setLevel(logging.ERROR)
        logging.getLogger("papermill.translators").setLevel(logging.ERROR)
        try:
            done = _run_in_a_kernel(notebook, dict(changes or {}))
        except papermill.PapermillExecutionError as error:
            for kind in (MissingData, GsomError):
                if error.ename == kind.__name__:
                    raise kind(error.evalue) from error
            raise GsomError(
                f"the chapter {self.name} stopped with {error.ename}: {error.evalue}\n"
                f"in the cell that begins: {error.source.splitlines()[0]}"
            ) from error
        return _reproducible(done, self.name)


def _run_in_a_kernel(notebook: NotebookNode, parameters: dict[str, Any]) -> NotebookNode:
    # In the main thread papermill would take the signals over, and wait for the cell to end.
    run = partial(
        papermill.execute_notebook,
        notebook,
        None,
        parameters=parameters,
        progress_bar=False,
        extra_arguments=["--log-level=CRITICAL"],
    )
    return in_background(run).result()


def in_background(work: Callable[[], Result]) -> Future[Result]:
    """Do it in a thread that, unlike those of an executor, never delays the end of the program."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def all_chapters(folder: Path | None = None) -> list[Chapter]:
    """Those of `folder`, of the copy that we are in, or else those that came with the library.

    They are in the order in which to run them.
    """
    sources = (folder or book_folder() or ROOT) / "notebooks"
    lettered, numbered = sorted(sources.glob("[A-Z]_*.py")), sorted(sources.glob("[0-9]*.py"))
    chapters = [Chapter(path) for path in (*lettered, *numbered)]
    return sorted(chapters, key=lambda chapter: chapter.name in CLOSING)


def find_chapter(name: str) -> Chapter:
    """By name (`ngsim`), with any number (`05_ngsim`), by its number or letter, or by path."""
    if name.endswith(".py") and Path(name).is_file():
        return Chapter(Path(name).resolve())
    chapters = all_chapters()
    for chapter in chapters:
        by_number = chapter.number and name.lstrip("0").upper() == chapter.number
        if by_number or chapter.name == _unnumbered(Path(name).stem):
            return chapter
    raise unknown("chapter", name, [chapter.name for chapter in chapters])


def without(notebook: NotebookNode, *tags: str) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if not set(tags) & set(cell.metadata.get("tags", ()))]


def stored_outputs(chapter: Chapter) -> list[NotebookNode]:
    cells = nbformat.read(chapter.stored, 4).cells if chapter.stored.is_file() else []
    return [output for cell in cells for output in cell.get("outputs", ())]


def notebook_text(notebook: NotebookNode) -> str:
    return nbformat.writes(notebook) + "\n"


def _unnumbered(stem: str) -> str:
    return re.sub(r"^(\d+[_-]|[A-Z]_)", "", stem)


def _typed(name: str, value: str, default: object) -> object:
    kind = type(default)
    try:
        if kind is bool:
            return {"true": True, "false": False}[value.lower()]
        if kind in (int, float):
            if not abs(float(value)) < float("inf"):
                raise ValueError(value)
            return kind(value)
    except (KeyError, ValueError):
        wanted = {bool: "true or false", int: "a whole number", float: "a number"}[kind]
        raise GsomError(f"the parameter {name} must be {wanted}, not {value!r}") from None
    return value


def _reproducible(notebook: NotebookNode, name: str) -> NotebookNode:
    """Drop what differs from run to run, and tell the site each picture's alternative text."""
    notebook.metadata = {
        "kernelspec": notebook.metadata["kernelspec"],
        "language_info": {"name": "python", "pygments_lexer": "ipython3"},
        "versions": {"Python": platform.python_version()} | {p: version(p) for p in PACKAGES},
    }
    for number, cell in enumerate(notebook.cells):
        cell.id = f"{name}-{number}"
        tags = cell.metadata.get("tags")
        cell.metadata = {"tags": tags} if tags else {}
        if SOLUTION in (tags or ()) and cell.cell_type == "code":
            prompts = {"code_prompt_show": "Solution", "code_prompt_hide": "Solution"}
            cell.metadata = {"tags": [*tags, "hide-cell"], "mystnb": prompts}
        if {LEDGER, CHECK} & set(tags or ()):
            cell.metadata = {"tags": [*tags, "remove-cell"]}
        outputs: list[NotebookNode] = []
        for output in cell.get("outputs", ()):
            if alt := output.get("metadata", {}).get("alt"):
                cell.metadata.setdefault("mystnb", {})["image"] = {"alt": alt}
            if outputs and "text" in output and output.name == outputs[-1].get("name"):
                outputs[-1].text += output.text  # where a stream is cut depends on timing
            else:
                outputs.append(output)
        if outputs:
            cell.outputs = outputs
    return notebook
