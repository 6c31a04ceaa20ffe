"""Several studies side by side: each predictor's error as a share of interpolation's."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.stats import t as student

from .output import by_model, mean_over_cases
from .validation import BASELINE

LEVEL = 0.95


def across_studies(errors: Mapping[str, pd.DataFrame], column: str) -> pd.DataFrame:
    """By predictor: its share in each study, their geometric `mean`, and its mean `rank`.

    `low` and `high` are Student's interval for the mean. Neither the days of a road nor the minutes
    of a day are independent, so each study counts as one observation. A predictor that lacks a
    case of any study has no mean, and is not ranked.
    """
    shares = pd.DataFrame({name: _shares(own, column) for name, own in errors.items()})
    complete = shares.dropna()
    logs = np.log(complete)
    centre = logs.mean(axis=1)
    half_width = student.ppf((1 + LEVEL) / 2, len(errors) - 1) * logs.sem(axis=1)
    summary = {
        "mean": np.exp(centre),
        "low": np.exp(centre - half_width),
        "high": np.exp(centre + half_width),
        "rank": complete.rank().mean(axis=1),
    }
    summed_up = pd.DataFrame(summary).reindex(shares.index)
    return pd.concat([shares, summed_up], axis=1).loc[summed_up["mean"].sort_values().index]


def _shares(errors: pd.DataFrame, column: str) -> pd.Series:
    """Of a study that has both tests, the geometric mean of the two."""
    tests = [mean_over_cases(by_model(own, column)) for _, own in errors.groupby("test")]
    shares = pd.concat([means / means.get(BASELINE, np.nan) for means in tests], axis=1)
    return shares.prod(axis=1, skipna=False) ** (1 / len(tests))


def comparison_text(errors: Mapping[str, pd.DataFrame], synthetic: list[str]) -> str:
    label = f" ({', '.join(synthetic)}: synthetic)" if synthetic else ""
    blocks = []
    for column in ("density_error", "speed_error"):
        table = across_studies(errors, column).rename_axis(None)
        heading = f"{column.replace('_', ' ')} as a share of interpolation's{label}"
        blocks.append(f"{heading}\n{table.to_string(float_format='%.2f', na_rep='-')}")
    legend = (
        f"mean is geometric, and low to high is its {LEVEL:.0%} interval, in which each study "
        "counts once. rank is the mean rank."
    )
    return "\n\n".join([*blocks, legend])
