import json
import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import gsom_lib as gsom

pytestmark = pytest.mark.filterwarnings("ignore::gsom_lib.GsomWarning")


def known(name, lanes):
    n = lanes
    if name == "cgarz":
        return gsom.CGARZ.from_curves(
            v_max=110, rho_f=13 * n, rho_tilde_max=160 * n, rho_max=130 * n,
            sigma=[2 * n] * 3, mu=[18 * n, 21 * n, 24 * n],
        )  # fmt: skip
    if name == "garz":
        alpha = [270 * n, 300 * n, 330 * n]
        return gsom.GARZ.from_curves(rho_max=130 * n, alpha=alpha, lam=[24] * 3, p=[0.17] * 3)
    return gsom.PT(
        v_max=110, rho_tilde_max=160 * n, rho_max=130 * n,
        w_min=1700 * n, w_eq=2000 * n, w_max=2300 * n,
    )  # fmt: skip


def drawn_from(model, seed, size=3000, top=0.8):
    random = np.random.default_rng(seed)
    rho = model.rho_max * np.append(random.uniform(0, 0.2, size), random.uniform(0, top, size))
    reach = min(model.w_max - model.w_eq, model.w_eq - model.w_min)
    w = model.w_eq + random.uniform(-reach, reach, len(rho))
    flow = model.Q(rho, w) * random.normal(1, 0.004, len(rho))
    return pd.DataFrame({"density": rho, "flow": flow})


@pytest.mark.parametrize("lanes", range(1, 7))
@pytest.mark.parametrize("name", ["cgarz", "garz", "pt"])
def test_a_known_family_is_recovered(name, lanes):
    truth = known(name, lanes)
    model = gsom.calibrate(drawn_from(truth, seed=lanes), name, seed=lanes, curves=20).model
    assert model.check().ok
    assert model.rho_max == approx(truth.rho_max, rel=0.02)
    rho = np.linspace(0, 0.8 * truth.rho_max, 200)
    for end in ("w_min", "w_eq", "w_max"):
        gap = model.Q(rho, getattr(model, end)) - truth.Q(rho, getattr(truth, end))
        assert np.abs(gap).mean() < 0.015 * truth.capacity()
    w = np.linspace(model.w_min, model.w_max, 50)
    assert (model.V(0, w) if name == "garz" else model.capacity(w)) == approx(w, rel=1e-3)


def test_a_fit_is_seeded_and_ignores_the_order_of_the_points():
    points = drawn_from(known("cgarz", 2), 0, 500)
    first, second = (gsom.calibrate(p, curves=4).model for p in (points, points[::-1]))
    assert first == second


@pytest.mark.parametrize(
    ("low", "high", "rows", "message"),
    [
        (0, 30, None, "no congestion.*rho_max"),
        (45, 999, None, "no free flow.*v_max, rho_f"),
        (0, 999, 20, "too few points"),
    ],
)
def test_what_the_data_cannot_determine_is_named(low, high, rows, message):
    points = drawn_from(known("cgarz", 2), 0)
    with pytest.raises(gsom.GsomError, match=message):
        gsom.calibrate(points[points.density.between(low, high)][:rows])


def test_i80_has_no_free_flow(real):
    real("i80/*")
    with pytest.raises(gsom.GsomError, match="no free flow"):
        gsom.calibrate(gsom.load_study("i80").measured_field().to_dataframe())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tua": 1}, "Did you mean 'tau'"),
        ({"tau": -1}, "positive"),
        ({"companions": [0, 1]}, "between 0 and 1"),
        ({"curves": 4, "as_printed": True}, "than its degree.*curves = 4 and degree = 5"),
        ({"rho_max": 20}, "total over all lanes"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(gsom.GsomError, match=message):
        gsom.calibrate(drawn_from(known("cgarz", 2), 0, 200), **settings)


def test_prague_against_an_independent_fit(real):
    real("prague/*.mat")
    study = gsom.load_study("prague")
    garz, cgarz = study.calibrate("garz"), study.calibrate("cgarz")
    expected = {"rho_max": 179.2, "alpha": 610.1, "lam": 20.04, "p": 0.2}
    assert garz.equilibrium == approx(expected, rel=0.01)
    assert garz.model.provenance["rms_residual"] == approx(191.8, abs=0.05)
    assert cgarz.model.provenance["points"] == 11_468
    assert cgarz.objective <= 44_834
    for name in ("cgarz", "garz"):
        with pytest.warns(gsom.GsomWarning, match="not a valid model"):
            printed = study.calibrate(name, as_printed=True)
        assert not printed.model.check()["Q4"].holds
        assert study.calibrate(name).model.check().ok


@pytest.mark.parametrize("name", ["cgarz", "garz", "arz", "lwr", "pt"])
def test_the_command_saves_a_valid_model_with_its_data_and_settings(command, tmp_path, name):
    status, out, err = command(
        "calibrate", "demo", "--model", name, "--curves", 10, "--out", tmp_path / "m.json"
    )
    assert status == 0
    assert "Step 1" in err
    assert "The property check passes" in out
    assert gsom.load_model(tmp_path / "m.json").check().ok
    provenance = json.loads((tmp_path / "m.json").read_text())["provenance"]
    assert provenance["settings"]["curves"] == 10
    assert provenance["data"]["stations"] == ["middle"]
    assert "Synthetic" in provenance["data"]["title"]


def test_the_bootstrap_draws_whole_days():
    # Each day has a capacity of its own, which drawing single points would average away.
    days = []
    for day, share in enumerate([0.85, 0.9, 1.0, 1.1, 1.15]):
        points = drawn_from(known("garz", 2), day, 400)
        days.append(points.assign(flow=points.flow * share, time=pd.Timestamp(2020, 1, 1 + day)))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        draws = gsom.bootstrap(pd.concat(days), "garz", samples=30)
    expected = np.std([0.85, 0.9, 1.0, 1.1, 1.15]) / np.sqrt(5)
    assert draws.capacity.std() / draws.capacity.mean() == approx(expected, rel=0.35)
