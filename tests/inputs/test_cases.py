"""Small files, made up after the shape of public ones. Each stands for a kind of fault."""

import warnings
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from leo_env import InputError, load_scenario, read_elements, read_sites
from leo_env.episode.setup import Setup
from leo_env.traffic.arrivals import FunctionSource

pytestmark = pytest.mark.filterwarnings("error")
CASES = Path(__file__).parent / "cases"
THREE = [(-33.8751, 151.25), (47.125, -8.5432), (5.5, 100.75)]


@pytest.mark.parametrize(
    ("name", "places", "weights", "warning"),
    [
        ("hemisphere_columns.csv", [(-33.875, 151.25), (47.125, -88.5432)], [1, 1], None),
        (
            "population_unknown_name.csv",
            [(40.5, -3.7), (41.2, 2.1)],
            [1, 1],
            "not read: column 'ciudad', column 'habitantes'. Every site has a weight of 1",
        ),
        (
            "population_by_year.geojson",
            [(-33.875, 151.25)],
            [48_000],
            "'POP1950', column 'POP2020'",
        ),
        ("below_sea.csv", [(-33.875, 151.25), (20.5, 145)], [1, 1], "'-1600' at line 3"),
        ("wrapped_list.json", THREE, [1, 1, 1], None),
        ("places.kml", THREE, [1, 1, 1], None),
        ("geonames_quote.txt", THREE, [48_000, 1_250_000, 9_100], "not read: column 3"),
        ("hypatia_8_columns.txt", THREE[:2], [1, 1], "not read: column 6, column 7, column 8"),
        (
            "sites_repeated_key.json",
            [(10.5, 20.5), (11.5, 21.5)],
            [1, 1],
            "'elm' has two values for 'elevation'; the last, '800', is taken",
        ),
        ("sites_rows_quoted_whole.csv", [(10.5, 20.5), (11.5, 21.5)], [1, 1], None),
        ("row_quoted.csv", [(-33.875, 151.25), (47.125, -8.5432)], [1, 1], None),
    ],
)
def test_sites(name, places, weights, warning):
    with warnings.catch_warnings(record=True, action="always") as caught:
        sites = read_sites(CASES / name)
    assert list(zip(sites.latitude_deg, sites.longitude_deg, strict=True)) == places
    assert sites.weight.tolist() == weights
    assert [warning in str(each.message) for each in caught] == [True] * bool(warning)


def test_the_user_says_which_column_is_which():
    path, columns = (
        CASES / "population_unknown_name.csv",
        {"weight": "habitantes", "name": "ciudad"},
    )
    sites = read_sites(path, columns)
    assert (sites.names, sites.weight.tolist()) == (("Puerto Uno", "Villa Dos"), [48e3, 125e4])
    named = {"file": path, "columns": columns}
    scenario = load_scenario("tiny", dict.fromkeys(("terminals", "telescopes", "dishes"), named))
    Setup(scenario)  # which would warn of unread columns
    assert hash(scenario) == hash(load_scenario(scenario.model_dump(mode="json")))


def test_an_object_is_gone_after_its_decay_date():
    elements = read_elements(CASES / "decayed.csv")
    with pytest.warns(UserWarning, match="1 of 3 objects are left out"):
        assert np.isnan(elements.positions_km(elements.epoch)[:, 0]).tolist() == [0, 0, 1]
    track_km = elements.track_km(datetime(2025, 6, 1, 12), np.array([0, 86_400]), np.array([2]))
    assert np.isnan(track_km[:, 0, 0]).tolist() == [False, True]


def test_an_empty_segment_is_skipped():
    with pytest.warns(UserWarning, match="skipped 1 of 2 records.*line 2"):
        assert read_elements(CASES / "empty_segment.xml").names == ("DEMO-1",)


def test_a_links_capacity_is_not_traffic():
    with pytest.raises(InputError, match="link's capacity, not traffic"):
        Setup(load_scenario("paper", {"traffic.file": CASES / "mahimahi.down"}))


def test_a_recording_longer_than_the_episode():
    scenario = load_scenario("paper", {"traffic.file": CASES / "long_recording.csv"})
    with pytest.warns(UserWarning, match="only 2 of 200 bursts.*Set slots to 49751"):
        Setup(scenario)
    Setup(load_scenario(scenario, {"slots": 49_751}))


def test_a_faulty_row_is_quoted_as_it_is_written(save):
    with pytest.raises(InputError, match=r'line 2.*"Elm,""1"",""2"",""3"""'):
        read_sites(save('"city,""lat"",""lng"""\n"Elm,""1"",""2"",""3"""'))


def test_sizes_followed_by_gaps():
    traffic = {"file": CASES / "frames_size_then_gap.csv"}
    with (
        pytest.warns(UserWarning, match=r"no header|by position"),
        pytest.raises(InputError, match="gap_to_next"),
    ):
        Setup(load_scenario({"traffic": traffic}))
    traffic["columns"] = {"size": 1, "size_unit": "bytes", "gap_to_next": 2, "time_unit": "s"}
    with pytest.warns(UserWarning, match="by position"):
        recording = Setup(load_scenario({"traffic": traffic})).recording
    assert recording.time_s == pytest.approx([0, 0.033, 0.067, 0.099])
    assert recording.bits.sum() == 1_318_400


def test_a_traffic_function_may_reuse_its_buffer():
    bits = np.zeros(1)

    def model(*_):
        return [0], np.add(bits, 1, out=bits)

    source = FunctionSource(load_scenario("tiny"), model, np.random.default_rng(0))
    assert source.draw(0, 3, np.ones(1)).bits.tolist() == [1, 2, 3]


def test_scenario_files():
    region = load_scenario(CASES / "region_leading_zero.yaml").region
    assert (region.west_deg, region.east_deg) == (-10, 20)
    with pytest.warns(UserWarning, match="20260413 is read as year, month and day"):
        compact = load_scenario(CASES / "start_compact_date.yaml")
    assert compact.constellation.start == datetime(2026, 4, 13)
    start = load_scenario(CASES / "start_utc.yaml").constellation.start
    assert start == datetime(2026, 4, 13, 8, 30, tzinfo=UTC)
    assert load_scenario(CASES / "dotted_key.yaml").traffic.load_gbps == 5
    assert load_scenario(CASES / "slots_1e3.yaml").slots == 1000
