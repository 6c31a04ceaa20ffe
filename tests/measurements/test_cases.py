"""Files in the layouts that people have, each with values that were worked out apart from us."""

import csv
import io
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import gsom_lib as gsom

pytestmark = pytest.mark.filterwarnings("ignore::gsom_lib.GsomWarning")
CASES = Path(__file__).parent / "cases"
COUNTS = {"units": {"flow": "veh", "speed": "km/h"}}
LOOPS = {"units": {"flow": "veh"}, "vehicle_length": 6.7, "lanes": 1}
PEMS = "d09_text_station_5min.txt"
PORTAL = "freewaydata.csv detectormetadata.csv stationmetadata.csv"
SEVEN, ZERO = "2024-03-13 07:00", "1970-01-01"

# Folder, files and options; then a station, a time, its flow and its speed.
LAYOUTS = [
    ("console-encoding", "road.csv", {}, "Horní Příkop", SEVEN, 2484, 109.4),
    ("date-hour-minute", "sensor.csv", LOOPS, "9901", f"{SEVEN}:30", 1680, 99.6),
    ("flow-and-speed-in-two-files", "flow.tsv speed.tsv", {}, "station", SEVEN, 4368, 95.8),
    ("madrid", "m30.csv", {}, "9001", SEVEN, 3804, 73.0),
    ("midas-site-report", "site.csv", {}, "site", SEVEN, 3816, 102.8),
    ("midas-site-report", "one_day.csv", {}, "one_day", SEVEN, 3592, 94.6),
    ("pems-5min-mixed-freeways", PEMS, {}, "910001", SEVEN, 3420, 101.9),
    ("pems-timezone-shift", PEMS, {"timezone": "America/Los_Angeles"}, "910001", SEVEN, 3528, 97.8),
    ("pems-web-export", "vds.tsv", {}, "vds", SEVEN, 4416, 93.9),
    ("portal-current", PORTAL, {}, "5201", "2020-05-11 07:00", 2400, 96.6),
    ("utd19", "utd.csv", {}, "d1", SEVEN, 1044, 68.8),
    ("vehicle-classes", "road.csv", {}, "A", SEVEN, 2532, 105.3),
    ("vissim-att", "results.att", {}, "1", ZERO, 3744, 89.3),
    ("webtris-daily", "daily.csv", {}, "M99/1001A", SEVEN, 3352, 91.7),
    ("wide-by-lane", "lanes.csv", COUNTS, "A", SEVEN, 3960, 95.0),
    ("wide-by-station", "flow.csv speed.csv", COUNTS, "S2", SEVEN, 3852, 81.0),
]
OTHERS = [
    ("parquet", "road.parquet", {}, "A", SEVEN, 3720, 99.0),
    ("sumo-e1-lanes-as-stations", "e1.xml", {}, "km1", ZERO, 4440, 90.9),
    ("dead-lane", "road.csv", {}, "B", SEVEN, 3888, 100.9),
    ("dead-station-all-day", "road.csv", {}, "A", SEVEN, 2940, 96.0),
    ("init-picks-dead-stations", "road.csv", {}, "A", SEVEN, 2628, 103.0),
    ("outage-zeros-everywhere", "road.csv", {}, "B", SEVEN, 2772, 102.3),
    ("stuck-values", "road.csv", {}, "B", SEVEN, 2628, 87.9),
]


def paths(folder, names):
    return [CASES / folder / name for name in names.split()]


def record(files, options, station, time):
    records = gsom.read_detectors(files, **options).set_index(["station", "time"])
    return tuple(records.loc[(station, pd.Timestamp(time)), ["flow", "speed"]])


@pytest.mark.parametrize("case", LAYOUTS + OTHERS, ids=lambda case: case[0])
def test_the_right_values(case):
    folder, names, options, station, time, *right = case
    assert record(paths(folder, names), options, station, time) == approx(right, abs=0.051)


def rewritten(text, **how):
    delimiter = max("\t;,", key=text.count)
    rows = list(csv.reader(io.StringIO(text), delimiter=delimiter))
    csv.writer(out := io.StringIO(), **how).writerows(rows)
    return out.getvalue()


SAVED = {
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "unicode text": lambda text: rewritten(text, delimiter="\t").encode("utf-16"),
    "all quoted": lambda text: rewritten(text, quoting=csv.QUOTE_ALL).encode(),
    "trailing separator": lambda text: rewritten(
        text, delimiter=";", lineterminator=";\n"
    ).encode(),
}


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("case", LAYOUTS, ids=lambda case: case[0])
def test_saved_again(case, how, tmp_path):
    folder, names, options, *_ = case
    for path in paths(folder, names):
        (tmp_path / path.name).write_bytes(SAVED[how](path.read_text(encoding="utf-8")))
    again = gsom.read_detectors([tmp_path / name for name in names.split()], **options)
    pd.testing.assert_frame_equal(again, gsom.read_detectors(paths(folder, names), **options))


WEBTRIS = {"time": "Time Period Ending", "date": "Report Date", "speed": "Avg mph"}
MIDAS = {"flow": "Total Carriageway Flow", "speed": "Speed Value"}
MADRID = {"time": "fecha", "station": "id", "flow": "intensidad", "speed": "vmed"}
VISSIM = {
    "time": "TIMEINT",
    "station": "DATACOLLECTIONMEASUREMENT",
    "flow": "VEHS(ALL)",
    "speed": "SPEEDAVGHARM(ALL)",
}
RATES = {"flow": "veh/h", "speed": "km/h"}


@pytest.mark.parametrize("file_format", [None, "table"])
@pytest.mark.parametrize(
    ("folder", "columns", "units"),
    [
        ("webtris-daily", WEBTRIS, {"flow": "veh"}),
        ("midas-site-report", MIDAS, COUNTS["units"]),
        ("madrid", MADRID, RATES),
        ("utd19", {"time": "interval", "station": "detid"}, RATES | {"time": "s"}),
        ("vissim-att", VISSIM, COUNTS["units"] | {"time": "s"}),
        ("pems-web-export", {"time": "5 Minutes"}, {}),
    ],
)
def test_an_export_also_reads_with_its_columns_named(folder, columns, units, file_format):
    _, names, _, station, time, *right = next(case for case in LAYOUTS if case[0] == folder)
    options = {"columns": columns, "units": units, "format": file_format}
    assert record(paths(folder, names), options, station, time) == approx(right, abs=0.051)


@pytest.mark.parametrize(
    ("folder", "gaps", "said"),
    [
        ("dead-lane", {"B": 12}, "station B lane 2, 2024-03-13 08:00 to 08:55"),
        ("dead-station-all-day", {"B": 12, "D": 12}, "station D, 2024-03-13 07:00 to 07:55"),
        ("outage-zeros-everywhere", dict.fromkeys("ABC", 8), "C, 2024-03-13 07:40 to 08:15"),
        ("stuck-values", {"B": 48}, "station B lane 1, 2024-03-13 07:30 to 11:25"),
        ("pems-web-export", {"vds": 2}, "0 % observed"),
    ],
)
def test_faults_are_gaps_with_a_warning(folder, gaps, said, command):
    (path,) = (CASES / folder).glob("*sv")
    with pytest.warns(gsom.GsomWarning, match=said):
        records = gsom.read_detectors(path)
    assert records.station[records.density.isna()].value_counts().to_dict() == gaps
    _, out, _ = command("inspect", path)
    assert f"gaps:      {sum(gaps.values())} intervals" in out
    assert "% of each day that is sound" in out
    assert gsom.read_detectors(path, keep_faults=True).flow.notna().all()


def test_an_outage_leaves_its_day_out():
    study = gsom.load_study(CASES / "outage-zeros-everywhere" / "study.toml")
    assert study.days().values.tolist()[0][::2] == ["left out", "a gap of 2400 s at station A"]
    assert study.health().loc["B"].iloc[0][["sound", "dead station"]].tolist() == approx(
        [2 / 3, 1 / 3]
    )


@pytest.fixture
def init(command, tmp_path):
    def run(folder, names):
        status, _, said = command("init", *paths(folder, names), "--out", tmp_path / "s.toml")
        assert status == 0
        return gsom.load_study(tmp_path / "s.toml"), said

    return run


def test_init_passes_over_dead_stations(init):
    study, said = init("init-picks-dead-stations", "road.csv")
    assert study.detectors.names == ["A", "B", "D"]
    assert "A, B, D: counts differ by 1" in said


def test_init_keeps_to_one_freeway(init):
    study, said = init("pems-5min-mixed-freeways", PEMS)
    assert (study.detectors.names, study.lanes) == (["910001", "910006", "910007"], 4)
    assert "Neighbouring" not in said


@pytest.mark.parametrize(
    ("folder", "names", "stations"),
    [
        (
            "pems-5min-mixed-freeways",
            f"d09_text_meta.txt {PEMS}",
            {"910001": 0, "910006": 805, "910007": 1609},
        ),
        ("portal-current", PORTAL, {"5200": 0, "5201": 644, "5202": 1287}),
        ("portal-current", "freewaydata.csv", {"5200": 0, "5201": 644, "5202": 1287}),
    ],
)
def test_init_takes_positions_from_metadata(init, folder, names, stations):
    study, said = init(folder, names)
    assert {each.name: each.position for each in study.detectors.stations} == stations
    assert "Neighbouring" in said
    assert set(study.records().station) == set(stations)


def test_init_groups_sumos_lanes(init):
    study, _ = init("sumo-e1-lanes-as-stations", "e1.xml")
    assert (study.detectors.names, study.lanes, study.synthetic) == (["km1", "km2", "km3"], 3, True)
    single = gsom.read_detectors(study.fetch(), stations=[{"name": "km1_0"}])
    assert single.flow[0] == 1440


@pytest.mark.parametrize(
    ("file", "flags"),
    [
        ("points.csv", ""),
        (
            "points.txt",
            "--column flow=1 --column density=2 --column speed=3 "
            "--unit flow=veh/h --unit density=veh/km --unit speed=km/h",
        ),
    ],
)
def test_points_need_no_time(command, tmp_path, file, flags):
    path, out = CASES / "points-without-time" / file, tmp_path / "m.json"
    status, said, _ = command("calibrate", path, "--model", "lwr", "--out", out, *flags.split())
    model = gsom.load_model(out)
    assert (status, "240 points" in said) == (0, True)
    assert (model.capacity(), model.rho_max) == approx((2300, 130), rel=0.03)
    assert "points without a time" in command("inspect", path, *flags.split())[1]
    assert "matrix of" not in command("inspect", path)[1]


def test_highd(command):
    path = CASES / "highd" / "t01_tracks.csv"
    rows = gsom.read_trajectories(path)
    assert (rows.vehicle.nunique(), rows.time.max()) == (4, approx(7.16))
    first = rows[rows.vehicle == 2].iloc[0]
    assert (first.time, first.x, first.speed) == approx((50 / 25, 5.0, 68.4))
    assert rows.speed[0] == approx(18.7 * 3.6)
    assert "toward smaller positions in 2" in command("inspect", path)[1]


def test_floating_car_data():
    rows = gsom.read_trajectories(CASES / "sumo-fcd" / "fcd.xml")
    assert (rows.vehicle.nunique(), rows.lane.nunique()) == (6, 2)
    assert (rows.x[0], rows.speed[0]) == approx((5.0, 78.84))


@pytest.mark.parametrize(
    ("arguments", "name"), [("inspect", r"Horní P\u0159íkop"), ("init --out -", "Horní Příkop")]
)
def test_a_console_that_lacks_a_names_letters(arguments, name):
    """What is meant for a file is UTF-8 all the same."""
    path = CASES / "console-encoding" / "road.csv"
    line = [sys.executable, "-m", "gsom_lib", *arguments.split(), path]
    said = subprocess.check_output(line, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert name.encode("cp1252" if arguments == "inspect" else "utf-8") in said
