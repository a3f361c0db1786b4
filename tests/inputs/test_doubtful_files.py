"""Files that invite a wrong guess: weak names, rare comment marks and losses for gains."""

from pathlib import Path

import pytest

from leo_env import InputError, read_elements, read_sites
from leo_env.inputs.patterns import read_pattern
from leo_env.inputs.traffic import read_traffic

pytestmark = pytest.mark.filterwarnings("error")
CASES = Path(__file__).parent / "cases"
SKIPPED = "skipped a comment that looks like a row"


def test_a_frame_s_number_is_not_taken_for_its_size():
    path = CASES / "packets.txt"
    with pytest.raises(InputError, match=r"line 1.*'frame', 'tbSize'.*traffic.columns.size"):
        read_traffic(path)
    with pytest.raises(InputError, match="'tbSize'"):
        read_traffic(path, {"size_unit": "bytes"})
    with pytest.warns(UserWarning, match="not read"):
        recording = read_traffic(path, {"size": "tbSize", "size_unit": "bytes", "time_unit": "s"})
    assert (recording.bits / 8).tolist() == [5200, 4100, 5200, 3900, 5600, 4100]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,packet,taille\n0,17,800\n1,40,900", "'packet', 'taille'"),
        ("time,payload,ip.len\n0,17,800\n1,40,900", "'payload', 'ip.len'"),
        ("time,volume,rxBytes\n0,17,800\n1,40,900", "'volume', 'rxBytes'"),
        ("time,frame,type\n0,1,I\n1,2,P\n2,3,P", "counts up by one"),
        ("time,burst\n0,7\n1,7\n2,8", "counts up by one"),
    ],
)
def test_a_weak_name_in_doubt_is_refused(save, text, cause):
    with pytest.raises(InputError, match=cause):
        read_traffic(save(text))


@pytest.mark.parametrize(
    "header", ["frame,user", "payload,port", "frame_bits,tbSize", "size,frame"]
)
def test_a_name_that_has_no_rival_is_the_size(save, header):
    with pytest.warns(UserWarning, match="not read|states no unit"):
        recording = read_traffic(save(f"time,{header}\n0,800,1\n1,900,2\n2,700,3"))
    assert recording.bits.tolist() == [800, 900, 700]


@pytest.mark.parametrize("mark", ["*", "!", ";", "** "])
def test_a_file_s_own_comment_mark(save, mark):
    text = (CASES / "stations.cat").read_text().replace("*", mark)
    with pytest.warns(UserWarning, match=f"line 6: {SKIPPED}"):
        sites = read_sites(save(text))
    assert sites.names == ("NORTH", "HILL", "SOUTH")
    assert sites.latitude_deg.tolist() == [57.40, 49.15, 40.65]


def test_a_title_with_numbers_does_not_hide_the_mark(save):
    text = "* Survey 12 of 2026\n" + (CASES / "stations.cat").read_text()
    with pytest.warns(UserWarning, match=SKIPPED):
        assert len(read_sites(save(text))) == 3


def test_the_other_readers_know_the_mark_too(save):
    with pytest.warns(UserWarning, match=SKIPPED):
        recording = read_traffic(save("* A log\nuser,time,bits\nA,0,8\n*B,1,9\nA,2,7"))
    assert recording.bits.tolist() == [8, 7]
    with pytest.warns(UserWarning, match=SKIPPED):
        pattern = read_pattern(save("! A dish\nangle gain_dbi\n0 30\n! 1 25\n180 0"), 12)
    assert pattern[1].tolist() == [30, 0]
    header, first, *rows = (CASES / "decayed.csv").read_text().splitlines()
    with pytest.warns(UserWarning, match=SKIPPED):
        elements = read_elements(save("\n".join(["* Orbits", header, "*" + first, *rows])))
    assert len(elements.names) == len(rows)


def test_a_mark_that_starts_no_title_is_part_of_a_name(save):
    with pytest.warns(UserWarning, match=r"line 3: '\*B,3,4' is read as a row"):
        assert read_sites(save("name,lat,lon\nA,1,2\n*B,3,4")).names == ("A", "*B")
    assert read_sites(save('name,lat,lon\nA,1,2\n"*B",3,4')).names == ("A", "*B")


@pytest.mark.parametrize("text", [";lat;lon\n;1;2\n;3;4", ";Sites\nname;lat;lon\n;1;2\nB;3;4"])
def test_a_semicolon_after_an_empty_cell_starts_no_comment(save, text):
    assert read_sites(save(text)).latitude_deg.tolist() == [1, 3]


@pytest.mark.parametrize("columns", [None, {"angle": 1, "gain": 2}])
@pytest.mark.parametrize(
    ("keys", "rows"), [("NAME Dish\nGAIN 35.0 dBi\n", 360), ("", 360), ("NAME Dish\n", 72)]
)
def test_a_planet_pattern_is_named(save, keys, rows, columns):
    losses = "".join(f"{k * 360 // rows} {min(k * k, 40)}\n" for k in range(rows))
    text = f"{keys}HORIZONTAL {rows}\n{losses}VERTICAL {rows}\n{losses}"
    with pytest.raises(InputError, match=r"Planet \(MSI\) format, which is not read"):
        read_pattern(save(text), 12, columns=columns)
