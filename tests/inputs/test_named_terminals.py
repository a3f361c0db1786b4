"""Which site gets each burst of a recording."""

import warnings
from pathlib import Path

import pytest

from leo_env import InputError, load_scenario
from leo_env.episode.setup import Setup
from leo_env.episode.sources import recording_of

pytestmark = pytest.mark.filterwarnings("error")
WITHOUT_THE_FIRST = {"region.south_deg": 0.5}


@pytest.fixture
def play(tmp_path):
    def terminals(sites, bursts, overrides=None, column="site"):
        listed = (f"{name},{k},0" for k, name in enumerate(sites.split(",")))
        (tmp_path / "s.csv").write_text("\n".join(["name,lat,lon", *listed]))
        sent = (f"{k},8,{name}" for k, name in enumerate(bursts.split(",")))
        (tmp_path / "t.csv").write_text("\n".join([f"time_ms,bits,{column}", *sent]))
        files = {"terminals.file": tmp_path / "s.csv", "traffic.file": tmp_path / "t.csv"}
        return recording_of(load_scenario(files | (overrides or {}))).terminal.tolist()

    return terminals


def test_bursts_go_to_the_sites_that_they_name():
    scenario = load_scenario(Path(__file__).parent / "cases/named_sites/scenario.yaml")
    assert Setup(scenario).recording.terminal.tolist() == [2, 2, 0, 2]


@pytest.mark.parametrize(
    ("sites", "bursts", "overrides", "expected", "warning"),
    [
        ("Ash,Elm Ford,Oak", "OAK,elm  ford", None, [2, 1], None),
        ("Ash,Elm,Oak", "Oak,Elm", WITHOUT_THE_FIRST, [1, 0], None),
        ("Ash,Elm,Oak", "Oak,Ash", WITHOUT_THE_FIRST, [1], "('Ash') lie outside the region"),
        ("Ash,Elm,Oak", "Yew,Oak", None, [2], "('Yew') match no site"),
        ("Ash,Elm,Oak", "b,a,b", None, [0, 1, 0], "none of its terminals"),
        ("Ash,Ash,Oak", "Oak", None, [2], None),
        ("Oak,Elm,Oak", "Oak", WITHOUT_THE_FIRST, [1], "namesakes"),
        ("103,007,101", "101,7", None, [2, 1], None),
        ("9000001,9000002", "9000002", None, [1], None),
        ("1,2,3", "2,1", None, [1, 0], "taken as the names"),
        ("1,2,3", "2,0", None, [2, 0], "count the sites"),
        ("Ash,Elm,Oak", "2,0", None, [2, 0], None),
        ("Ash,Elm,Oak", "1,0", WITHOUT_THE_FIRST, [1, 0], "count the sites"),
        ("Ash,Elm,Oak", "Oak,Ash", {"terminals.count": 5}, [0, 1], "first appearance"),
        ("Ash,Elm,Oak", "Oak,Ash", {"terminals.file": None}, [0, 1], "first appearance"),
    ],
)
def test_matching(play, sites, bursts, overrides, expected, warning):
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert play(sites, bursts, overrides) == expected
    assert [warning in str(each.message) for each in caught] == [True] * bool(warning)


def test_an_index_is_never_a_name(play):
    assert play("1,2,3", "2,1", column="terminal_index") == [2, 1]


def test_refusals(play):
    with pytest.raises(InputError, match="'Ash' could be site 1 or 3"):
        play("Ash,Elm,ash", "Ash")
    with pytest.raises(InputError, match=r"none of its terminals.*lies in the region"):
        play("Ash,Elm", "Ash", WITHOUT_THE_FIRST)
