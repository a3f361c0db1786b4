from pathlib import Path

import numpy as np
import pytest

from leo_env import InputError, load_scenario
from leo_env.episode.antennas import patterns_of
from leo_env.inputs.patterns import read_pattern

pytestmark = pytest.mark.filterwarnings("error")
CASES = Path(__file__).parent / "cases"
BEAM = [(0, 0), (1, -3), (2, -12), (180, -40)]
WIDE = [(0, 0), (1, -1), (2, -4), (180, -30)]
CROSS = [(angle, gain - 30) for angle, gain in BEAM]


def rows(form, cut=BEAM):
    return "".join(form.format(*point) + "\n" for point in cut)


def points(path, **columns):
    return list(zip(*read_pattern(path, 12, columns=columns), strict=True))


def transmit(name, overrides=None):
    settings = {"antennas.transmit_file": CASES / f"pattern_{name}.csv"} | (overrides or {})
    return patterns_of(load_scenario("tiny", settings))[0]


@pytest.mark.parametrize("name", ["both_sides", "solver_header", "wordy_header"])
def test_other_spellings(name):
    assert points(CASES / f"pattern_{name}.csv") == BEAM


def test_theta_with_one_phi():
    with pytest.warns(UserWarning, match="not read: column 'Phi"):
        assert points(CASES / "pattern_theta_with_one_phi.csv") == BEAM


@pytest.mark.parametrize(
    ("name", "taken"), [("two_frequencies", "freq_ghz = 12"), ("co_and_cross", "polarisation = co")]
)
def test_one_cut_is_taken_and_named(name, taken):
    with pytest.warns(UserWarning, match=rf"cut 1 of 2 is read \({taken}.*transmit_columns.cut"):
        assert np.array_equal(transmit(name), transmit("one_cut"))


def test_the_band_or_the_user_chooses_the_cut():
    with pytest.warns(UserWarning, match="cut 2 of 2"):
        lower = transmit("two_frequencies", {"centre_ghz": 7})
    assert np.array_equal(lower, transmit("two_frequencies", {"antennas.transmit_columns.cut": 2}))
    with pytest.raises(InputError, match=r"transmit_columns.cut is 3, but the cuts are 1"):
        transmit("two_frequencies", {"antennas.transmit_columns.cut": 3})


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("f (MHz),angle,dB\n" + rows("30000,{},{}", WIDE) + rows("11700,{},{}"), "= 11700"),
        ("pol,angle,dB\n" + rows("LHCP,{},{}", CROSS) + rows("RHCP,{},{}"), "= RHCP"),
        ("phi,theta,dB\n" + rows("-90,{},{}", WIDE) + rows("0,{},{}"), "phi = 0"),
        ("feed,angle,dB\n" + rows("a,{0},{1}\nb,{0},-1"), "feed = a"),
        ("feed,angle,dB\na" + rows(",{},{}") + "b" + rows(",{},{}", WIDE), "feed = a"),
        ("angle,dB\n" + rows("{},{}") + rows("{},{}", WIDE), "cut 1 of 2"),
        ("angle,dB\n" + rows("{},{}") + rows("{},{}", WIDE[::-1]), "cut 1 of 2"),
        ("angle,dB\n" + rows("{},{}") + "0,0\n1.5,-1\n90,-9\n", "cut 1 of 2"),
        ("angle,Cross-pol (dB),Co-pol (dB)\n" + rows("{},-50,{}"), "the gain column 'Co-pol"),
        ("angle,6 GHz (dBi),12 GHz (dBi)\n" + rows("{},-1,{}"), "the gain column '12 GHz"),
        ("theta,dB(GainPhi),dB(GainTotal)\n" + rows("{},-50,{}"), "the gain.*GainTotal"),
        ("pol,angle,dB\nCo.,0,0\n" + rows("co,{},{}", BEAM[1:]) + rows("x,{},{}", CROSS), "1 of 2"),
        ("angle,dB,x_pol\n0,0,-30\n1,-3,-30\n2,-12,-50\n180,-40,-50", "not read.*x_pol"),
        ("theta,phi,dB\n" + rows("90,{},{}"), "The angle is column 'phi'"),
        ("angle,dB,lobe\n0,0,main\n1,-3,main\n2,-12,side\n180,-40,side", "not read.*lobe"),
        (
            "Theta [deg.]  Phi   [deg.]  Abs(Dir.)[dBi   ]   Abs(Phi  )[dBi   ]\n-----\n"
            + rows("  {}    0.0    {}    -50"),
            "the gain.*Dir",
        ),
        ("angle,dB\n-180,-50\n-2,-12\n-1,-3\n0,0\n1,-5\n2,-13\n180,-40", "sides.*10 dB at 180°"),
        ("angle,dB\n2,-12\n0,0\n180,-40\n1,-3", "not in order"),
        ("angle,Relative gain\n" + rows("{},{}"), "read as dB"),
    ],
)
def test_nothing_is_interleaved_or_dropped_silently(save, text, warning):
    with pytest.warns(UserWarning, match=warning):
        assert points(save(text)) == BEAM


def test_a_full_turn(save):
    assert points(save("angle,dB\n" + rows("{},{}") + "358,-12\n359,-3\n360,0")) == BEAM


def test_a_step_keeps_its_direction_on_both_sides(save):
    text = "angle,dB\n-180,-9\n-1,-9\n-1,0\n0,0\n1,0\n1,-9\n180,-9"
    assert points(save(text)) == [(0, 0), (1, 0), (1, -9), (180, -9)]


def test_named_columns(save):
    path = save("g_db,w\n0,0\n-40,3.141592653589793")
    assert points(path, angle="w", gain="g_db", angle_unit="rad") == [(0, 0), (180, -40)]
    with pytest.warns(UserWarning, match="read as dB"):
        assert points(save(rows("{1} {0}")), angle=2, gain=1) == BEAM


def test_a_peak_off_the_axis(save):
    with pytest.warns(UserWarning, match="peaks at 90°"):
        points(save("elevation,dB\n0,-40\n90,0\n180,-40"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("angle,dB\n" + rows("{0},{1}\n{0},-50"), "line 3.*another gain at line 2"),
        ("angle,dB\n" + rows("{},{}") + "1,-1\n2,-4", "line 6.*another gain at line 3"),
        ("pol,angle,dB\nc0,0,0\n" + rows("co,{},{}", BEAM[1:]) + rows("x,{},{}", CROSS), "one row"),
        ("angle,mag(GainTotal)\n0,1\n180,0.001", "linear"),
        ("angle,dB\n1,0\n180,-3", "at 0°"),
        ("angle,dB\n0,0\n400,-3", "line 3.*360°"),
        ("w,dB\n0,0\n180,-3", "columns.angle"),
        (rows("{},{}"), "needs a header"),
    ],
)
def test_faults_are_named(save, text, message):
    with pytest.raises(InputError, match=rf"input\.dat.*{message}"):
        points(save(text))
