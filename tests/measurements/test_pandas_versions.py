"""Where pandas 2 and 3 differ, the readers must not. `.ci/floors` runs these on pandas 2.

It turns a missing value into the text "nan", and its times reach only from 1677 to 2262.
"""

import datetime

import pandas as pd
import pytest

import gsom_lib as gsom
from gsom_lib.measurements.detectors import Detectors
from gsom_lib.measurements.formats import read_source

RECORDS = pd.DataFrame({"time": ["07:00", "07:01"], "count": [30, 40], "speed_kmh": [90, 80]})


def test_a_row_of_ngsim_without_a_site_is_dropped(tmp_path):
    header = "Vehicle_ID,Frame_ID,Global_Time,Local_Y,v_Length,v_Class,v_Vel,Lane_ID,Location"
    sites = ["i-80"] * 4 + [""]
    rows = [f"1,{n},{1113433136100 + 100 * n},{n},14,2,10,1,{site}" for n, site in enumerate(sites)]
    (tmp_path / "t.csv").write_text("\n".join([header, *rows]))
    with pytest.warns(gsom.GsomWarning, match="dropped 1 rows"):
        assert len(gsom.read_trajectories(tmp_path / "t.csv")) == 4


def test_a_station_of_pems_without_a_freeway_is_on_no_road(tmp_path):
    rows = [
        f"03/13/2024 07:{minute:02}:00,{station},9,{freeway},N,ML,.5,9,100,72,.07,63,9,72,.07,63,1"
        for minute in (0, 5)
        for station, freeway in ((910001, "71"), (910002, ""))
    ]
    (tmp_path / "five.txt").write_text("\n".join(rows))
    assert read_source([tmp_path / "five.txt"], Detectors()).roads == {"910001": "71 N"}


@pytest.mark.parametrize("year", [224, 3024])
@pytest.mark.parametrize("option", ["dates", "skip_dates"])
def test_a_mistyped_year_gives_a_message(option, year):
    with pytest.raises(gsom.GsomError, match=f"{year}-03-13"):
        gsom.read_detectors(RECORDS, **{option: [datetime.date(year, 3, 13)] * 2})


def test_an_occupancy_that_only_one_lane_tells_is_passed_over():
    lane = {"count": 10, "speed kmh": 90, "occupancy": 5}
    lanes = {f"lane {n} {name}": value for n in (1, 2) for name, value in lane.items()}
    table = RECORDS[["time"]].assign(**lanes | {"lane 2 occupancy": "broken"})
    assert gsom.read_detectors(table).flow.tolist() == [1200, 1200]
