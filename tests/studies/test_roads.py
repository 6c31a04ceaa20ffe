"""The built-in roads against values that were worked out apart from us, and their summary."""

import io

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import gmean, ttest_1samp

import gsom_lib as gsom
from gsom_lib.studies.comparison import across_studies

pytestmark = pytest.mark.filterwarnings("ignore::gsom_lib.GsomWarning")


@pytest.mark.parametrize(
    ("name", "time", "flow", "speed"),
    [
        ("a20", "2022-04-13 15:45", 4140, 75.3),
        ("a8", "1997-07-11 17:00", 2880, 36.1),
        ("i405", "2019-04-01 14:30", 7488, 33.3),
        ("m25", "2007-01-08 07:00", 8280, 46.8),
        ("i15", "2019-08-05 07:30", 7080, 64.1),
    ],
)
def test_the_middle_station_at_the_windows_start(real, name, time, flow, speed):
    real(f"{name}/*")
    study = gsom.load_study(name)
    records = study.records().set_index(["station", "time"])
    middle = records.loc[(study.detectors.names[1], pd.Timestamp(time))]
    assert (middle.flow, middle.speed) == approx((flow, speed), abs=0.05)
    assert np.ptp(study.count_imbalance()) < 0.04
    assert (study.days().use == "left out").sum() <= 1


def test_an_archive_that_holds_objects_is_not_unpickled(tmp_path):
    np.savez(path := tmp_path / "I15.npz", X_train=np.array([{}]))
    with pytest.raises(gsom.GsomError, match="not the archive of I-15"):
        gsom.read_detectors(path, format="i15")


def test_without_free_flow_the_published_models_are_a_way_on():
    jams = gsom.synthetic_detectors().query("speed < 40")
    table = jams.drop(columns="speed").rename(columns={"flow": "q_vph", "density": "k_veh_km"})
    study = gsom.load_study("demo", detectors={"format": "table", "files": [table]})
    with pytest.raises(gsom.GsomError, match=r'no free flow.*published = "A.2"'):
        study.families()


def test_extended_scores_the_wide_family(monkeypatch):
    monkeypatch.setattr("gsom_lib.studies.validation.LEARNERS", {})
    study = gsom.load_study("demo", calibration={"curves": 4}, validation={"dx": 40})
    table = gsom.validate(study, "detectors", extended=True).set_index(["model", "case"])
    wide = study.predictor(study.calibrate("cgarz-wide").model, "detectors")
    case = study.cases("detectors")[0]
    assert table.speed_error["cgarz-wide", case.name] == gsom.score(wide, case).speed_error


def errors(line, model):
    rows = [(n, "interpolation", e) for n, e in enumerate(line)]
    rows += [(n, "m", e) for n, e in enumerate(model)]
    table = pd.DataFrame(rows, columns=["case", "model", "density_error"])
    return table.assign(speed_error=table.density_error, test="detectors")


ROADS = {"a": errors([2, 6], [1, 1]), "b": errors([10], [20]), "c": errors([5], [4])}


def test_each_road_counts_once_however_many_days_it_has():
    row = across_studies(ROADS, "density_error").loc["m"]
    shares = [0.25, 2, 0.8]
    assert row[["a", "b", "c"]].tolist() == approx(shares)
    assert (row["mean"], row["rank"]) == approx((gmean(shares), 4 / 3))
    interval = np.exp(ttest_1samp(np.log(shares), 0).confidence_interval())
    assert (row["low"], row["high"]) == approx(interval)
    repeated = ROADS | {"b": errors([10] * 50, [20] * 50)}
    assert across_studies(repeated, "density_error").loc["m"].equals(row)


def test_a_model_that_failed_somewhere_has_no_mean():
    table = across_studies(ROADS | {"a": errors([2, 6], [1])}, "speed_error")
    assert table.loc["m", ["a", "mean", "rank"]].isna().all()
    assert table.loc["interpolation", "rank"] == 1


def test_several_studies_in_one_command(command, tmp_path):
    text = (
        'format_version = 1\ntitle = "Road"\nlanes = 4\nmodels.published = "A.2"\n[fields]\n'
        'format = "synthetic"\nstart = 1050\nend = 1300\ndx = 10\n'
        'cases = [{ name = "x", seed = 1, window = [0, %d] }]'
    )
    files = [tmp_path / "one.toml", tmp_path / "=two.toml"]
    for file, seconds in zip(files, (60, 120), strict=True):
        file.write_text(text % seconds)
    status, out, _ = command("validate", *files, "--csv", tmp_path / "all.csv")
    assert (status, out.count("share of interpolation's")) == (0, 2)
    assert "synthetic" in out.rpartition("share of")[2].splitlines()[0]
    together = pd.read_csv(tmp_path / "all.csv")
    assert list(together.study.unique()) == ["one", "'=two"]
    alone = pd.read_csv(io.StringIO(command("validate", files[0], "--csv", "-")[1]))
    assert together[together.study == "one"].drop(columns="study").equals(alone)
    assert command("validate", files[0], files[0])[0] == 2
