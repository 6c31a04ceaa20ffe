"""An Excel workbook as text."""

import csv
import io
import re
import warnings
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from ...errors import GsomError

_ABOUT = re.compile(r"(?i).*\b(description|read ?me|notes|metadata)")


class Workbook(NamedTuple):
    """The `text` of the longest sheet of data, and the `notes` of any that describe it."""

    text: str
    notes: str
    sheet: str
    sheets: int


def read_workbook(path: Path) -> Workbook:
    status = path.stat()
    return _read(path.resolve(), status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=64)  # a file is opened several times, and openpyxl is slow
def _read(path: Path, modified: int, size: int) -> Workbook:
    filled = {name: text for name, text in _sheets(path).items() if text.strip()} or {"": ""}
    data = [name for name in filled if not _ABOUT.fullmatch(name)] or list(filled)
    longest = max(data, key=lambda name: filled[name].count("\n"))
    notes = "".join(text for name, text in filled.items() if name not in data)
    return Workbook(filled[longest], notes, longest, len(data))


def _sheets(path: Path) -> dict[str, str]:
    """Each with tabs between its cells. Formulas give their stored values."""
    import openpyxl

    texts = {}
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which we do not read
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some programs store a wrong size
                rows, text = list(sheet.iter_rows(values_only=True)), io.StringIO()
                width = max(map(len, rows), default=0)
                padded = ([*row, *[None] * (width - len(row))] for row in rows)
                csv.writer(text, delimiter="\t").writerows(padded)
                texts[sheet.title] = text.getvalue()
    except Exception as error:  # openpyxl fails in many ways on a damaged file
        raise GsomError(f"cannot read the workbook {path}: {error}") from error
    return texts
