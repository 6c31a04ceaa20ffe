"""Stations that count nothing: the road is quiet, the traffic stands, or the station is dead."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..detectors import Lanes
from .spells import (
    BORDER,
    DEAD_STATION,
    HOUR,
    MINUTE,
    STANDSTILL,
    Finding,
    Series,
    Silence,
    Traffic,
    known_mean,
)

SHORTEST = 3 * MINUTE  # of a fault; a red light is shorter
NO_HITS = 4 * HOUR  # of daytime; MnDOT's limit for a mainline detector
MISSED = 50  # vehicles that one would expect, and which no chance can leave out
LIGHT, STEADY, BUSY = 120.0, 300.0, 600.0  # veh/h
SLOW, CRAWLING = 40.0, 15.0  # km/h
JAMMED = 15.0  # veh/km, at the least
BRIEF, LONGEST_STANDSTILL = 10 * MINUTE, 3 * HOUR


class _Case(NamedTuple):
    station: int
    silence: Silence
    surely_stands: bool
    may_stand: bool


def silent_stations(stations: Sequence[Lanes]) -> Iterator[Finding]:
    series = [Series.of(each) for each in stations]
    traffic = Traffic(series)
    cases = []
    for n, own in enumerate(series):
        for silence in own.silences(SHORTEST, SLOW):
            sure, halted = _surely_stands(silence), comes_to_a_halt(silence, own)
            may_stand = halted and not _others_drive_on(silence, n, own, traffic)
            if sure or may_stand or silence.occupied or _misses_traffic(silence, n, own, traffic):
                cases.append(_Case(n, silence, sure, may_stand))

    # An outage begins and ends everywhere at once, but a standstill spreads.
    outages = {_moments(c.silence) for c in cases if not (c.surely_stands or c.may_stand)}
    stands = np.array(
        [c.surely_stands or (c.may_stand and _moments(c.silence) not in outages) for c in cases]
    )
    spans = np.array([(c.silence.start, c.silence.end) for c in cases])
    for (n, silence, _, _), standing in zip(cases, stands, strict=True):
        rows = series[n].rows[silence.places]
        if standing and not stations[n].senses_standing and silence.speeds[0] < SLOW:
            yield Finding(STANDSTILL, stations[n], None, rows)
        elif not standing and silence.duration >= SHORTEST:
            interval = series[n].seconds[silence.places.start]
            if not _is_emptied(silence, spans, stands, interval):
                yield Finding(DEAD_STATION, stations[n], None, rows)


def _moments(silence: Silence) -> tuple[float, float]:
    return silence.start // MINUTE, silence.end // MINUTE


def _is_emptied(silence: Silence, spans: np.ndarray, stands: np.ndarray, interval: float) -> bool:
    """Whether the road was blocked, going by the `spans` of the silences at all stations.

    Then traffic stood elsewhere for about as long, or the silence travelled between stations.
    """
    shifts = spans - (silence.start, silence.end)
    alike = np.abs(shifts).max(axis=1) <= min(BORDER, silence.duration / 2)
    travels = (shifts >= interval).all(axis=1) | (shifts <= -interval).all(axis=1)
    quickly = (np.abs(shifts).max(axis=1) <= SHORTEST) & (silence.duration <= HOUR)
    return bool((alike & (stands | (travels & quickly))).any())


def _surely_stands(silence: Silence) -> bool:
    if silence.duration > LONGEST_STANDSTILL:
        return False
    if silence.occupied:
        passing = silence.has_both_borders and silence.duration <= 3 * BRIEF
        return passing or bool((silence.speeds < SLOW).any())
    return bool((silence.speeds < CRAWLING).all() and _has_traffic(silence))


def comes_to_a_halt(silence: Silence, own: Series) -> bool:
    """Whether the traffic beside it crawls, or is both slow and thin."""
    thin = silence.flows < own.top_flow / 2
    halting = (silence.speeds < CRAWLING) | ((silence.speeds < SLOW) & thin)
    brief_and_fast = silence.duration < SHORTEST and not (silence.speeds < SLOW).all()
    possible = silence.duration <= LONGEST_STANDSTILL and not brief_and_fast
    return bool(possible and halting.any() and _has_traffic(silence))


def _has_traffic(silence: Silence) -> bool:
    """At night a lone slow lorry is no jam."""
    dense = silence.flows >= JAMMED * silence.speeds
    return bool((silence.mean_flows >= STEADY).any() and dense.any())


def _others_drive_on(silence: Silence, station: int, own: Series, traffic: Traffic) -> bool:
    level = known_mean(traffic.elsewhere(station, own.start[silence.places]))
    return silence.duration >= BRIEF and level > 0.5


def _misses_traffic(silence: Silence, station: int, own: Series, traffic: Traffic) -> bool:
    if silence.duration < SHORTEST:
        return False
    if would_have_counted(silence, LIGHT):
        return True
    if silence.has_both_borders and silence.duration <= HOUR:
        return False
    daytime = own.daytime(silence.places)
    abrupt = not silence.has_both_borders and (silence.mean_flows >= BUSY).any()
    if daytime >= NO_HITS or (abrupt and daytime >= BRIEF):
        return True
    level = known_mean(traffic.elsewhere(station, own.start[silence.places]))
    expected = level * (own.top_flow or traffic.top_flow_elsewhere(station))
    least = STEADY if own.top_flow or daytime else 2 * BUSY  # it may be a ramp, at night
    return expected >= least and expected * silence.duration / HOUR >= MISSED


def would_have_counted(silence: Silence, least_flow: float) -> bool:
    """By the lighter of the traffic before and after it."""
    flow = silence.mean_flows.min()
    return bool(flow >= least_flow and flow * silence.duration / HOUR >= MISSED)
