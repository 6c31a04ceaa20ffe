"""A study in the making, as lines of TOML."""

import json
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Draft:
    """A study in the making: the `lines` of its tables, and `notes` for the user."""

    lanes: int
    lanes_known: bool
    lines: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    synthetic: bool = False

    def use_published_models(self, reason: str) -> None:
        self.notes.append(
            f"The data cannot calibrate a model ({reason}), so the study uses the paper's."
        )
        self.lines += [
            "",
            f"[models]  # the paper's, because the data have {reason}",
            'published = "A.2"',
            f"lanes = {self.lanes}",
        ]


def toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def assignments(keys: dict[str, Any]) -> list[str]:
    """A line for each key that has a value."""
    return [f"{key} = {toml(value)}" for key, value in keys.items() if value not in (None, {})]
