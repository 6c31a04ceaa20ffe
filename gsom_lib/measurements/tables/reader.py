"""The general reader: detector records from tables of any shape, in one file or in several."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import GsomError, warn
from ..detectors import Detectors, Reading
from .clashes import explain_clashes
from .clock import compose_times
from .containers import Source, describe, stem
from .lanes import combine_lanes
from .layout import Layout
from .names import ENDS, TOTAL, words
from .one_file import FileRows, lanes_in_a_row, read_rows
from .plan import Plan, make_plans, no_column
from .rows import constant, join, paired, renamed
from .spelling import one_spelling
from .streams import quantity_in
from .times import UNDATED

PLAIN = Layout()
_DATE_IN_NAME = r"(?<!\d)((?:19|20)\d\d)[-_]?(0[1-9]|1[0-2])[-_]?([0-2]\d|3[01])(?!\d)"


def read_table(paths: Sequence[Source], options: Detectors, layout: Layout = PLAIN) -> Reading:
    plans, source = make_plans(paths, options, layout), describe(paths)
    for plan in plans:
        if not plan.clock:
            raise no_column(plan, [])
    require_vehicle_length(plans, options)
    files = [
        _dated(read_rows(plan, options, _station(plan, plans)), plan, options) for plan in plans
    ]
    units: dict[str, str] = {}
    for file in files:
        units |= {role: said for role, said in file.units.items() if role not in units}
    rows = _in_one_frame(files, plans, options, layout)
    rows = _without_totals(_named_once(rows, source), source)
    places = _places(rows)

    if options.stamps is None and layout.period is None:
        names = (words(plan.clock["time"].name) for plan in plans if "time" in plan.clock)
        ends = any(re.match(f"(?:{ENDS})\\b", name) for name in names)
        options = replace(options, stamps="end" if ends else None)
    reading = combine_lanes(
        rows,
        replace(options, stamps="start") if layout.period else options,
        source,
        "synthetic; " * layout.simulated + ", ".join(units.values()),
        simulated=layout.simulated,
        explain=partial(explain_clashes, plans),
    )
    return replace(
        reading,
        rows=sum(file.lines for file in files),
        lanes={name: int(count) for name, count in places["lanes"].items()} | reading.lanes,
        positions=places["position"],
        roads=places["road"],
        directed=False,
    )


def require_vehicle_length(plans: list[Plan], options: Detectors) -> None:
    partial = [plan for plan in plans if not plan.is_whole]
    together = set().union(*(plan.quantities for plan in partial))
    if len(together - {"occupancy"}) >= 2:
        return
    for plan in (plan for plan in partial if "occupancy" in plan.quantities):
        if options.vehicle_length is None:
            raise GsomError(
                f"{plan.table.path}: occupancy gives a density only with the length of a vehicle "
                "and the loop together, in metres. Add a line such as  vehicle_length = 6.5  under "
                "[detectors], or give --vehicle-length 6.5"
            )
        lanes_in_a_row(plan, plan.streams[0].values["occupancy"], options)


def _station(plan: Plan, plans: list[Plan]) -> str:
    """The name that a file gives to its station. Those of flow and speed must come to one."""
    path = plan.table.path
    if not isinstance(path, Path):
        return "station"
    halves = [each for each in plans if not each.is_whole]
    if plan.is_whole or len(halves) == 1:
        return stem(path)
    if len({frozenset(each.quantities) for each in halves}) == len(halves):  # one of each
        path = Path(str(halves[0].table.path))
    *_, rest = quantity_in(stem(path)) or (stem(path),)
    return rest or "station"


def _dated(file: FileRows, plan: Plan, options: Detectors) -> FileRows:
    """Rows with a station and only a time of day take the date in their file's name."""
    rows, path = file.rows, plan.table.path
    found = re.search(_DATE_IN_NAME, path.name) if isinstance(path, Path) else None
    undated = "time" in rows and "date" not in rows and "day" not in rows
    only_clock = undated and re.fullmatch(r"\d\d?:\d\d[:\d]*( ?[AP]M)?", rows["time"].iloc[0])
    if found and only_clock and plan.tells("station") and not options.time_format:
        warn("the rows have no date, so it is taken from the file's name")
        rows["date"] = constant("-".join(found.groups()), len(rows))
    return file


def _in_one_frame(
    files: list[FileRows], plans: list[Plan], options: Detectors, layout: Layout
) -> pd.DataFrame:
    """With times. Rows that hold only some quantities get a `part`, and are paired up later."""
    alike: dict[object, list[int]] = {}
    for n, (file, plan) in enumerate(zip(files, plans, strict=True)):
        unit = plan.clock["time"].unit if "time" in plan.clock else None
        alike.setdefault((frozenset(file.rows), unit), []).append(n)
    groups = []
    halves: dict[frozenset[str], list[pd.DataFrame]] = {}
    for members in alike.values():  # their dates are read together, to tell the day from the month
        plan, source = plans[members[0]], describe([plans[n].table.path for n in members])
        rows = join([files[n].rows for n in members])
        time = plan.clock.get("time")
        says_local = time is not None and "local" in words(time.name).split()
        known = replace(layout, local_clock=layout.local_clock or says_local)
        compose_times(rows, source, time.unit if time else None, options, known)
        groups.append(rows)
        if not plan.is_whole:
            halves.setdefault(frozenset(plan.quantities), []).append(rows)
        if ("lane" in rows) != ("lane" in groups[0]):
            raise GsomError(f"of {source} and {plans[0].table.path}, only one is by lane")
    if len(halves) > 1:
        _require_common_records(list(halves.values()), describe([p.table.path for p in plans]))
        for rows in groups:
            rows["part"] = np.int8(0)
        for part, own in enumerate(halves.values()):
            for rows in own:
                rows["part"] = np.int8(part)
    return join(groups).reset_index(drop=True)


def _require_common_records(halves: list[list[pd.DataFrame]], source: str) -> None:
    names = [{name for rows in own for name in rows["station"].unique()} for own in halves]
    common = set.intersection(*({name.casefold() for name in own} for own in names))
    lacking = [name for name in set.union(*names) if name.casefold() not in common]
    listed = ", ".join(sorted(lacking)[:10])
    if not common:
        raise GsomError(
            f"{source}: the quantities are in separate files, but no station has them all: "
            f"{listed}. Without a station column, name the files alike, as A_flow and A_speed."
        )
    if listed:
        warn(f"{source}: these stations are in only some of the files: {listed}")
    firsts = [min(rows["time"].min() for rows in own) for own in halves]
    lasts = [max(rows["time"].max() for rows in own) for own in halves]
    if max(firsts) > min(lasts):
        undated = " One gives no date." * (min(firsts).year == UNDATED.year < max(firsts).year)
        raise GsomError(
            f"{source}: the quantities are in separate files, which share no time: one ends at "
            f"{min(lasts):%F %T}, and another begins at {max(firsts):%F %T}.{undated}"
        )


def _named_once(rows: pd.DataFrame, source: object) -> pd.DataFrame:
    """Each station has one name, and one direction."""
    for role in sorted({"station", "lane", "class", "direction"} & set(rows)):
        rows[role] = one_spelling(rows[role], source)
    if "direction" in rows:
        if rows["direction"].nunique() > 1:
            rows["station"] = paired(rows["station"], rows["direction"])
        direction = rows.pop("direction")
        rows["road"] = paired(rows["road"], direction) if "road" in rows else direction
    return rows


def _without_totals(rows: pd.DataFrame, source: object) -> pd.DataFrame:
    """Lanes tell more than their total. Classes may be incomplete, so theirs is preferred."""
    for role in sorted({"class", "lane"} & set(rows)):
        names = rows[role].cat.categories
        sums = rows[role].isin([name for name in names if re.fullmatch(TOTAL, words(name))])
        if sums.all():
            del rows[role]
        elif sums.any() and role == "lane":
            warn(f"{source}: dropped {sums.sum():,} rows of totals; the lanes are added up instead")
            rows = rows[~sums]
        elif sums.any():
            classes = ~sums & rows["station"].isin(rows["station"][sums].unique())
            warn(f"{source}: passed over {classes.sum():,} rows of classes, for their total")
            rows = rows[~classes]
    if "class" in rows:
        rows["class"] = renamed(rows["class"].cat.add_categories("").fillna(""), str)
    return rows


def _places(rows: pd.DataFrame) -> dict[str, dict]:
    """Take the columns that describe a station out of `rows`, and give their values by station."""
    places: dict[str, dict] = {}
    for role, summary in (("position", "median"), ("lanes", "median"), ("road", "first")):
        places[role] = {}
        if role in rows:
            by_station = rows.pop(role).groupby(rows["station"], observed=True).agg(summary)
            places[role] = by_station.dropna().to_dict()
    places["lanes"] = {name: count for name, count in places["lanes"].items() if 1 <= count < 100}
    return places
