"""Each self-check, with other numbers, fails on its starter and passes on its solution.

With the book's own numbers, nbval runs the solution and the check.
"""

import os

import pytest

from gsom_lib.files import ROOT
from gsom_lib.publishing.chapters import all_chapters, code_cells
from gsom_lib.publishing.variants import FAILED, PASSED, variants, with_numbers

#: Otherwise each exercise is tried with its first variant only.
EVERY_VARIANT = bool(os.environ.get("GSOM_TEST_EVERY_VARIANT"))
CHECKED = [each for each in all_chapters(ROOT) if code_cells(each.notebook(), "check")]


@pytest.fixture
def run(monkeypatch):
    """Run code as a kernel would, and give the Markdown that it shows."""
    shown, names = [], {"__name__": "__main__"}

    def display(content, **_):
        shown.append(getattr(content, "data", ""))

    for module in ("gsom_lib.notebook", "gsom_lib.exercises"):
        monkeypatch.setattr(f"{module}.display", display)

    def run(code):
        shown.clear()
        exec(code, names)
        return "\n".join(shown)

    return run


@pytest.mark.parametrize("chapter", CHECKED, ids=str)
def test_a_check_tells_the_solution_from_the_starter(chapter, run):
    notebook = chapter.notebook()
    starter, solution, check = (
        code_cells(notebook, tag)[0].source for tag in ("starter", "solution", "check")
    )
    for cell in code_cells(notebook, "groundwork"):
        run(cell.source)
    for numbers in variants(chapter)[: None if EVERY_VARIANT else 1]:
        run(with_numbers(code_cells(notebook, "given")[0].source, numbers))
        run(starter)
        assert run(check).startswith(FAILED)
        run(solution)
        assert run(check).startswith(PASSED)
