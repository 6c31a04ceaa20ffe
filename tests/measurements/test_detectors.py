import numpy as np
import pandas as pd
from pytest import approx

import gsom_lib as gsom
from gsom_lib.measurements import synthetic
from gsom_lib.measurements.detectors import Detectors, station_records
from gsom_lib.measurements.formats import read_source


def test_flows_and_densities_add_over_lanes():
    flow = np.array([[1000, 1000], [0, 600], [0, 0], [np.nan, 600], [60, 600]])
    speed = np.array([[100, 20], [np.nan, 60], [0, 0], [50, 60], [0, 60]])
    records = station_records(pd.date_range("2020", periods=5), "a", flow, speed)
    assert records.density.values == approx([60, 10, 0, np.nan, np.nan], nan_ok=True)
    assert records.speed.values == approx([2000 / 60, 60, np.nan, np.nan, np.nan], nan_ok=True)


def test_standing_traffic_has_the_speed_zero_but_a_vehicle_astride_two_intervals_has_none():
    nothing, density = np.zeros((2, 1)), np.array([[140.0], [1.0]])
    records = station_records(pd.date_range("2020", periods=2), "a", nothing, nothing, density)
    assert records.speed.values == approx([0, np.nan], nan_ok=True)


def test_a_real_day_in_prague(real):
    records = read_source([real("prague/sokp-0187-20121001.mat")], Detectors()).records
    assert records.flow.sum() / 60 == 39_576
    assert set(records.station) == {"18.7"}


def test_the_synthetic_road_is_seeded():
    first = gsom.synthetic_detectors(3, days=1)
    synthetic.lane_records.cache_clear()
    assert first.equals(gsom.synthetic_detectors(3, days=1))
    assert not first.equals(gsom.synthetic_detectors(4, days=1))


def test_the_synthetic_road_has_both_phases_and_loses_no_vehicles():
    records = gsom.synthetic_detectors()
    assert (records.speed > 85).mean() > 0.4
    assert (records.speed < 40).mean() > 0.1
    counts = records.groupby(["station", records.time.dt.date]).flow.sum().unstack()
    assert (counts.max() / counts.min() < 1.002).all()


def test_synthetic_vehicles_never_collide_or_reverse():
    vehicles = gsom.synthetic_trajectories(1)
    assert vehicles.sort_values("x").groupby(["lane", "time"]).x.diff().min() > 4
    assert vehicles.groupby("vehicle").x.diff().min() >= 0


def test_the_a5_lanes_add_up_to_the_files_own_means(real):
    path = real("a5/*det17.dat")
    records, own = read_source([path], Detectors()).records, np.loadtxt(path)
    assert records.flow.values == approx(3 * own[:, 1], abs=0.5)
    assert np.nanmedian(np.abs(records.speed - own[:, 3])) < 0.1  # its harmonic mean


def test_ngsims_loop_file_gives_the_authors_flow_and_speed(tmp_path):
    lanes = range(1, 6)
    names = [f"{kind}_Lane{n}" for n in lanes for kind in ("Vup", "Vdn", "Oup", "Odn", "Sp")]
    names += [f"{kind}_Lane{n}" for kind in ("MaxV", "AdjustedV") for n in lanes]
    rows = pd.DataFrame(
        1, index=range(3), columns=["Station_Id", "Local_Time", "Global_Time", *names]
    )
    rows["Station_Id"], rows["Global_Time"] = 7, 1113433200000 + 30_000 * rows.index
    rows[[f"AdjustedV_Lane{n}" for n in lanes]] = [10, 12, 8, 5, 0]
    rows[[f"Sp_Lane{n}" for n in lanes]] = [90, 80, 70, 60, 0]
    rows.to_csv(tmp_path / "d.csv", index=False)
    first = read_source([tmp_path / "d.csv"], Detectors(plain_mean_speed=True)).records.iloc[0]
    assert (first.station, str(first.time)) == ("7", "2005-04-13 16:00:00")
    assert (first.flow, first.speed) == approx((120 * 35, 75 * 0.3048 * 3.6))
