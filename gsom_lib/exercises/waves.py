"""Exercises on waves, and on the schemes that compute them."""

from typing import Any

from .marking import Exercise, Numbers


def traffic_light(free_speed: float, jam_density: float, approach_density: float) -> dict[str, Any]:
    """On a parabola, the chord to the jam and the tangents at both ends."""
    tail = -free_speed * approach_density / jam_density
    return {"tail": tail, "back": -free_speed, "front": free_speed}


EXERCISES = [
    Exercise(
        "1.2",
        traffic_light,
        {
            "tail": Numbers(
                "At red the arriving traffic is on the left, and a standing queue on the right. "
                "The shock's speed is the slope of the chord between them.",
                within=0.51,
            ),
            "back": Numbers(
                "At green the queue is on the left. The fan's back is the wave of the queue's own "
                "density, so it is the slope of the diagram there.",
                within=0.51,
            ),
            "front": Numbers(
                "The fan's front is the wave of the empty road, which lies to the right of the "
                "light, and not that of the arriving traffic.",
                within=0.51,
            ),
        },
    ),
]
