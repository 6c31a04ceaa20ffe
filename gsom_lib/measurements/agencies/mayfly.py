"""Download 30 s detector data from MnDOT's Mayfly service, and keep it in the cache."""

import datetime
import hashlib
import json
import sys
import time
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.parse import quote, urlencode
from urllib.request import urlopen

import numpy as np

from ...arrays import Array, floats
from ...errors import GsomError, MissingData, warn
from ...files import write_atomically
from ..registry import TIMEOUT, cache_folder, offline

BINS = 2880
PAUSES = (1.0, 3.0)  # seconds before the second and the third attempt
#: For each kind of binned file, the service's name for it, and the factor to the file's unit.
#: The service gives occupancy in percent, where the files count up to 1800 scans.
ROUTES = {"v30": ("counts", 1), "c30": ("occupancy", 18), "s30": ("speed", 1)}


class Unreadable(MissingData):
    """One detector's file of one day is of no use, but others may be."""


def download(server: str, day: datetime.date, detector: str, kind: str) -> Array | None:
    """A day's values as a binned file of that `kind` holds them, or None if there are none."""
    route, factor = ROUTES[kind]
    folder = cache_folder() / "mayfly" / hashlib.sha256(server.encode()).hexdigest()[:12]
    cached = folder / f"{day:%Y%m%d}" / f"{quote(detector, safe='')}.{route}.json"
    what = f"the {route} of detector {detector} on {day}"
    if cached.is_file():
        try:
            return _values(cached.read_bytes(), factor, what)
        except GsomError:
            warn(f"the cached file {cached} is corrupt and is not used")
    if offline():
        return None
    if kind == "v30":
        print(f"downloading detector {detector} on {day}", file=sys.stderr)
    query = urlencode({"district": "metro", "date": f"{day:%Y%m%d}", "detector": detector})
    body = _get(f"{server.rstrip('/')}/{route}?{query}", what)
    values = _values(body, factor, what)
    # A recent day may still grow. Missing counts may be an outage, and are asked for again; but
    # plain loops never have a speed.
    if (datetime.date.today() - day).days > 2 and (values is not None or kind == "s30"):
        write_atomically(cached, body)
    return values


def _get(url: str, what: str) -> bytes:
    for pause in (*PAUSES, None):
        try:
            with urlopen(url, timeout=TIMEOUT) as answer:
                return answer.read(1_000_000)
        except HTTPError as error:
            error.close()
            if error.code == 404:
                return b"[]"
            cause = f"HTTP {error.code}"
            if error.code < 500 and error.code != 429:
                raise MissingData(f"Mayfly refused the request for {what} ({cause})") from error
        except (OSError, HTTPException) as error:
            cause = str(getattr(error, "reason", None) or type(error).__name__)
        if pause is not None:
            time.sleep(pause)
    if cause == "HTTP 500":  # which is its answer, every time, for a file of the wrong size
        raise Unreadable(f"Mayfly did not deliver {what} in {len(PAUSES) + 1} attempts ({cause})")
    raise MissingData(
        f"Mayfly did not deliver {what} in {len(PAUSES) + 1} attempts ({cause}). Try again later; "
        "what has arrived so far is cached."
    )


def _values(body: bytes, factor: float, what: str) -> Array | None:
    if body.lstrip().startswith(b"<"):
        raise MissingData(
            f"Mayfly answered with a web page in place of {what}. A firewall or proxy is probably "
            "in the way; try another network, or use .traffic files."
        )
    try:
        values = floats(json.loads(body))
    except (TypeError, ValueError, RecursionError) as error:
        raise MissingData(f"Mayfly's answer for {what} is not a JSON list of numbers") from error
    if values.shape not in ((0,), (BINS,)):
        raise Unreadable(f"Mayfly's answer for {what} has {values.size} values, not {BINS}")
    return None if np.isnan(values).all() else np.round(values * factor)
