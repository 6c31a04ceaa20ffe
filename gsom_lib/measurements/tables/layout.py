"""What an agency's table does not say itself."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from .names import words
from .text import Table


@dataclass(frozen=True, kw_only=True)
class Layout:
    """A description of a known export, for the general reader. The default is a plain table."""

    #: From a pattern for a column's `words` to a plain name with its unit, such as "speed mph".
    #: Where two columns come to one name, the earlier pattern wins. Other columns are not read.
    columns: Mapping[str, str] = field(default_factory=dict)
    #: The plain names in order, for a table that has no header.
    unnamed: Callable[[Table], Sequence[str]] | None = None
    #: Plain names that have no role, but which `amend` needs: those of text, and of numbers.
    texts: tuple[str, ...] = ()
    numbers: tuple[str, ...] = ()
    #: Changes one file's rows, once they are in the library's units. Times are still text.
    amend: Callable[[pd.DataFrame, Table], pd.DataFrame] | None = None

    day_first: bool | None = None  # where the dates leave it open
    local_clock: bool = False  # so that `timezone` must not move it
    timezone: str | None = None  # of the road, if the times are UTC
    period: float | None = None  # s, of intervals whose stamp lies anywhere after their start
    padded: bool = False  # with empty columns for lanes that a station does not have
    one_lane: bool = False  # each station is a single lane
    simulated: bool = False

    def explain(self, table: Table) -> Table:
        """The table with its `meanings`."""
        if self.unnamed:
            meanings = [*self.unnamed(table)]
            meanings += [""] * (table.width - len(meanings))
            header = table.header and table.header + ("",) * (len(meanings) - table.width)
            return replace(table, width=len(meanings), header=header, meanings=tuple(meanings))
        if not self.columns:
            return table
        meanings = [""] * table.width
        for pattern, plain in self.columns.items():
            for index, name in enumerate(table.header or ()):
                found = re.fullmatch(pattern, words(name))
                if found and not meanings[index] and found.expand(plain) not in meanings:
                    meanings[index] = found.expand(plain)
        return replace(table, meanings=tuple(meanings))
