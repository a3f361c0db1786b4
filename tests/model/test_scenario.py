"""The built-in scenarios, users' files, and the messages for bad ones."""

from datetime import UTC, datetime
from operator import attrgetter

import pytest

import leo_env
from tests.model.episodes import make


@pytest.mark.parametrize(
    ("name", "load_gbps", "ground"),
    [("hotspots", 35, (3, 0.8, 20)), ("metro", 25, (2, 0.9, 15))],
)
def test_clustered_scenarios(name, load_gbps, ground):
    scenario = leo_env.load_scenario(name)
    terminals = scenario.terminals
    assert (terminals.clusters, terminals.clustered_share, terminals.spread_km) == ground
    assert scenario.traffic.load_gbps == load_gbps


def test_the_default_is_the_papers():
    s = leo_env.load_scenario()
    assert (s.name, s.beams, s.channels, s.channels_per_beam) == ("paper", 16, 8, 8)
    assert (s.slots, s.slot_s, s.time_to_live_slots, s.buffer_gbit) == (500, 0.002, 100, 16)
    assert (s.terminals.drawn, s.terminals.clusters, s.traffic.load_gbps) == (100, 0, 65)


def test_an_override_keeps_the_rest_of_its_section():
    scenario = leo_env.load_scenario(leo_env.load_scenario("tiny"), {"traffic.load_gbps": 40})
    assert (scenario.traffic.load_gbps, scenario.traffic.mean_burst_mbit) == (40, 4)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_names_other_files_relative_to_itself(tmp_path, encoding):
    path = tmp_path / "mine.yaml"
    path.write_text("beams: 3\r\nslot_s: 1e-3\r\nterminals: {file: towns.csv}\r\n", encoding)
    scenario = leo_env.load_scenario(path)
    assert (scenario.name, scenario.beams, scenario.slot_s) == ("mine", 3, 0.001)
    assert scenario.terminals.file == str(tmp_path / "towns.csv")


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"beems": 4}, "unknown key 'beems'; did you mean 'beams'"),
        ({"traffic.load": 4}, "unknown key 'traffic.load'"),
        ({"beams": 0}, "beams is 0"),
        ({"beams": 2.5}, "beams is 2.5"),
        ({"beams": True}, "beams is True"),
        ({"beams": 10**9}, "beams is 1000000000"),
        ({"max_channels_per_beam": 3}, r"max_channels_per_beam \(3\) is more than channels \(2\)"),
        ({"traffic.load_gbps": -1}, "traffic.load_gbps is -1"),
        ({"traffic.load_gbps": float("nan")}, "traffic.load_gbps is nan"),
        ({"traffic.load_gbps": 1e11}, "bursts a slot"),
        ({"power_budget_w": float("inf")}, "power_budget_w is inf"),
        ({"telescopes.channels": [2]}, "telescopes.channels"),
        ({"constellation.start": "soon"}, "constellation.start"),
        ({"format_version": 2}, "format_version 2 needs a newer"),
        ({"constellation.file": "absent.tle"}, "absent.tle"),
        ({"terminals.file": "absent.csv"}, "absent.csv"),
        ({"traffic.file": "absent.csv"}, "absent.csv"),
    ],
)
def test_a_bad_value_gives_one_line_naming_it(overrides, message):
    with pytest.raises(leo_env.InputError, match=message) as raised:
        make(overrides=overrides)
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("slots", "010", 10),
        ("slots", "1e3", 1000),
        ("slots", "1_000", 1000),
        ("slots", "0x10", 16),
        ("name", "NO", "NO"),
        ("name", "1.10", "1.10"),
        ("rain.enabled", "off", False),
        ("rain.correlated", "Yes", True),
        ("constellation.start", "2026-04-13", datetime(2026, 4, 13)),
        ("constellation.start", "13.04.2026 08:30", datetime(2026, 4, 13, 8, 30)),
        ("constellation.start", "2026-103T08:30:00Z", datetime(2026, 4, 13, 8, 30, tzinfo=UTC)),
        ("constellation.start", "13 Apr 2026 10:00 UTC+2", datetime(2026, 4, 13, 8, tzinfo=UTC)),
    ],
)
def test_a_value_means_the_same_in_a_file_and_an_override(tmp_path, key, text, value):
    (path := tmp_path / "mine.yaml").write_text(f"{key}: {text}")
    for scenario in (leo_env.load_scenario(path), leo_env.load_scenario("paper", {key: text})):
        assert attrgetter(key)(scenario) == value


def test_unix_time_is_read_with_a_warning():
    with pytest.warns(UserWarning, match="Unix time, 2026-04-13 08:30"):
        scenario = leo_env.load_scenario({"constellation.start": 1_776_069_000})
    assert scenario.constellation.start == datetime(2026, 4, 13, 8, 30, tzinfo=UTC)


def test_dotted_keys_join_their_sections(tmp_path):
    text = "constellation.shells.0.planes: 3\nconstellation: {shells: [{phasing: 2}]}\n"
    (path := tmp_path / "mine.yaml").write_text(text + "terminals.file: towns.csv\nrain:")
    scenario = leo_env.load_scenario(path)
    assert [(shell.planes, shell.phasing) for shell in scenario.constellation.shells] == [(3, 2)]
    assert scenario.terminals.file == str(tmp_path / "towns.csv")


def test_the_limit_on_bursts_counts_those_drawn_for_on_off_traffic():
    with pytest.raises(leo_env.InputError, match="bursts a slot"):
        leo_env.load_scenario("paper", {"traffic": {"load_gbps": 5e5, "on_share": 0.001}})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("- 1\n", "key: value"),
        ("slots: 5\nbeams: [\n", "line 3"),
        ("slots: 1:30", "slots is '1:30'"),
        ("beams: on", "beams is 'on'"),
        ("traffic.load_gbps: 1\ntraffic: {load_gbps: 2}", "'traffic.load_gbps' is given twice"),
        ("constellation.start: 2026", "bare number"),
        ("constellation.start: 2026041308", "bare number"),
        ("constellation.start: 46125.5", "bare number"),
        ("constellation.start: 01/02/2026", "day or the month first"),
        ("beams: 2\nbeams: 3\n", "line 2.*given twice"),
    ],
)
def test_a_bad_file_is_named(tmp_path, text, message):
    path = tmp_path / "mine.yaml"
    path.write_text(text)
    with pytest.raises(leo_env.InputError, match=f"mine.yaml.*{message}"):
        leo_env.load_scenario(path)


@pytest.mark.parametrize("scenario", ["absent.yaml", "hotspot"])
def test_a_missing_scenario_is_named(scenario):
    with pytest.raises(leo_env.InputError, match=scenario):
        make(scenario=scenario)
