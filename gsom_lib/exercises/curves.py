"""Exercises on families of curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .marking import Exercise, Names, Numbers


def triangles(free_speed: float, jam_density: float, w_range: Sequence[float]) -> dict[str, Any]:
    w = np.asarray(w_range)
    # Straight sides break Q2, and their corner Q3. Between the first and the last corner the higher
    # curves still coincide, which breaks Q4 and V4.
    return {"bends_at": jam_density * w / (free_speed + w), "failing": ["Q2", "Q3", "Q4", "V4"]}


EXERCISES = [
    Exercise(
        "2.2",
        triangles,
        {
            "bends_at": Numbers(
                "A curve leaves the shared line where its two expressions give the same flow. "
                "Give the lowest curve's density first.",
                within=0.1,
            ),
            "failing": Names(
                "Go through the properties one by one, and mind which of them are strict. Look at "
                "the shape of one curve, and then at two curves just above the threshold."
            ),
        },
    ),
]
