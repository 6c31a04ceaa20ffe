"""Lanes that count nothing while the station does: unused, closed, queueing or dead."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ..detectors import Lanes
from .spells import (
    BORDER,
    DEAD_LANE,
    HOUR,
    UNUSED,
    Finding,
    Series,
    Silence,
    Traffic,
    known_mean,
)
from .stations import (
    BRIEF,
    BUSY,
    CRAWLING,
    SHORTEST,
    SLOW,
    STEADY,
    comes_to_a_halt,
    would_have_counted,
)


def silent_lanes(stations: Sequence[Lanes]) -> Iterator[Finding]:
    traffic = Traffic([Series.of(each) for each in stations])
    for n, station in enumerate(stations):
        counting = station.flow.sum(axis=1) > 0
        for lane in np.flatnonzero((station.flow[counting] == 0).any(axis=0)).tolist():
            own = Series.of(station, lane, only=counting)
            for kind, rows in _Lane(station, n, own, traffic).faults():
                yield Finding(kind, station, lane, rows)


@dataclass(frozen=True)
class _Lane:
    """One lane's series, at the times at which its station counts something."""

    station: Lanes
    number: int  # of the station, in `traffic`
    own: Series
    traffic: Traffic

    @cached_property
    def _total(self) -> Array:
        return self.station.flow[self.own.rows].sum(axis=1)

    @cached_property
    def _busy_seconds(self) -> Array:
        """Each record's length if the other lanes are busy, and otherwise 0."""
        others = (self._total - self.own.flow) / (len(self.station.names) - 1)
        return self.own.seconds * (others >= BUSY)

    @cached_property
    def _elsewhere(self) -> Array:
        return self.traffic.elsewhere(self.number, self.own.start)

    def faults(self) -> Iterator[tuple[str, np.ndarray]]:
        own = self.own
        in_use = (own.mean_flows(own.start, own.start + BORDER) >= STEADY).any()
        if in_use:
            for silence in own.silences(SHORTEST):
                if not silence.occupied and self._is_dead(silence):
                    first, last = own.rows[silence.places][[0, -1]]
                    yield DEAD_LANE, np.arange(first, last + 1)
        elif self._busy_seconds.sum() >= BRIEF:
            if self._station_is_short():
                yield DEAD_LANE, own.rows
            elif not own.flow.any():
                yield UNUSED, own.rows

    def _is_dead(self, silence: Silence) -> bool:
        # A lane that halts for a moment is in a jam; one that crawls before and after is blocked.
        slow_throughout = (silence.speeds < SLOW).all() and (silence.speeds < CRAWLING).any()
        if silence.duration < BRIEF and comes_to_a_halt(silence, self.own):
            return False
        if silence.duration <= HOUR and slow_throughout and (silence.flows < BUSY).all():
            return False
        missed = would_have_counted(silence, STEADY)
        if not missed and (silence.duration > HOUR or not silence.has_both_borders):
            missed = self._busy_seconds[silence.places].sum() >= BRIEF
        return missed and not self._traffic_moved_over(silence.places)

    def _traffic_moved_over(self, silent: slice) -> bool:
        """Past a closed lane, the station still counts as usual beside the other stations."""
        compared = self._elsewhere > 0
        during = np.flatnonzero(compared[silent]) + silent.start
        if not len(during) or self._usual is None:
            return False
        usual_ratio, share = self._usual
        ratio = self._total[during].sum() / self._elsewhere[during].sum()
        return bool(ratio > usual_ratio * (1 - share / 2))

    @cached_property
    def _usual(self) -> tuple[float, float] | None:
        """While the lane counts: the station's flow over the others' level, and its share."""
        working = (self._elsewhere > 0) & (self.own.flow > 0)
        if not working.any():
            return None
        total = self._total[working].sum()
        return total / self._elsewhere[working].sum(), self.own.flow[working].sum() / total

    def _station_is_short(self) -> bool:
        """Of half a lane's traffic or more, beside the other stations."""
        expected = known_mean(self._elsewhere) * self.traffic.top_flow_elsewhere(self.number)
        hardly_any = self.own.flow.sum() < 0.01 * self._total.sum()
        return bool(
            hardly_any and self._total.mean() < expected * (1 - 0.5 / len(self.station.names))
        )
