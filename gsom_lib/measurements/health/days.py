"""The health of each station on each day."""

import pandas as pd

from ..detectors import Reading
from .check import FAULTS

SOUND, MISSING = "sound", "missing"


def daily_health(reading: Reading) -> pd.DataFrame:
    """By station and day, the shares of the time that are sound, missing, or have each fault.

    A day lasts from the first to the last record that any station has on it.
    """
    records, details = reading.records, reading.details
    assert details is not None  # `read_source` gives every reading its details
    day = records["time"].dt.normalize().rename("day")
    seconds = details["seconds"].fillna(1)
    since_midnight = (records["time"] - day).dt.total_seconds()
    span = (since_midnight + seconds).groupby(day).max() - since_midnight.groupby(day).min()

    faulty = details["fault"].isin(list(FAULTS))
    states = {SOUND: records["density"].notna() & ~faulty}
    states |= {kind: details["fault"] == kind for kind in FAULTS}
    lasting = pd.DataFrame({state: seconds * holds for state, holds in states.items()})
    every = pd.MultiIndex.from_product(
        [records["station"].unique(), span.index], names=["station", "day"]
    )
    summed = lasting.groupby([records["station"], day]).sum().reindex(every, fill_value=0)
    shares = summed.div(span, axis=0, level="day").clip(upper=1)
    shares.insert(1, MISSING, (1 - shares.sum(axis=1)).clip(lower=0).round(9))
    return shares
