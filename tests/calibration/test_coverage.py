"""How much of the congestion a family reaches."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import gsom_lib as gsom
from gsom_lib.calibration.coverage import coverage
from gsom_lib.calibration.points import to_points


def cloud(lowest):
    """Tight free flow up to 40 veh/km, and jams from `lowest` to 1.1 times the chord from there."""
    random = np.random.default_rng(0)
    free, jam = random.uniform(2, 40, 1500), random.uniform(60, 170, 400)
    jam_flow = 4000 * (200 - jam) / 160 * random.uniform(lowest, 1.1, len(jam))
    flow = np.append(100 * free + random.normal(0, 20, len(free)), jam_flow)
    return pd.DataFrame({"density": np.append(free, jam), "flow": flow})


def test_coverage_counts_the_congested_points_between_the_outer_curves():
    model = gsom.published("cgarz", "A.2")
    free, jam = np.linspace(1, 80, 400), np.linspace(200, 400, 10)
    low, high = model.Q(jam, model.w_min), model.Q(jam, model.w_max)
    flows = [model.Q(free), 0.9 * low, (low + high) / 2, 1.001 * low, 1.01 * high]
    records = {"density": np.concatenate([free, *[jam] * 4]), "flow": np.concatenate(flows)}
    points = to_points(pd.DataFrame(records))
    assert coverage(model, points) == approx(0.5)
    assert np.isnan(coverage(gsom.published("lwr", "A.2"), points))


def test_the_wide_family_reaches_jams_that_lie_under_the_chord():
    records = cloud(lowest=0.4)
    with pytest.warns(gsom.GsomWarning, match="covers less than 75%.*cgarz-wide"):
        usual = gsom.calibrate(records, "cgarz", curves=20, tau=80, rho_max=200)
    wide = gsom.calibrate(records, "cgarz-wide", curves=20, tau=80, rho_max=200)
    rho, flow = to_points(records).congested
    below = [np.mean(flow < fit.model.Q(rho, fit.model.w_min)) for fit in (usual, wide)]
    assert below[0] > 0.5 > 0.1 > below[1]
    assert wide.model.rho_f == approx(20, abs=3)  # whose chord is 0.44 times the one from 40
    assert not wide.model.check().violations
    assert f"covers {usual.coverage:.0%}" in repr(usual)


@pytest.mark.filterwarnings("ignore::gsom_lib.GsomWarning")
def test_a_sharp_corner_does_not_stop_the_walk_upward(real):
    real("a20/*")
    wide = gsom.load_study("a20").calibrate("cgarz-wide")
    assert wide.model.w_max == approx(wide.curves.w.max(), rel=0.02)  # as the free fits have it
    assert wide.coverage > 0.9
