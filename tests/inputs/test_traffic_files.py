from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leo_env import limits
from leo_env.errors import InputError
from leo_env.inputs.traffic import read_traffic

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "text",
    [
        "time_s,bits\n0,8000\n1.5,16000\n",
        "time\tbits\n-2.0\t8000.0\n-0.5\t16000.0\n",
        "time_ms,bytes\n0 ms,1000 bytes\n1500ms,2000\n",
        "time bits\n0,5 8000\n2,0 16000\n",
        "Size (bytes);Time [ms]\n2000;1500\n1000;0\n",
        "Time (µs),Size (kB)\n0,1\n1500000,2\n",
        "Time,Length\n1700000000.25,1000\n1700000001.75,2000\n",
        "# time_s size_kbit\n0 8\n1.5 16\n",
        "time,bits\n09:59:59.5,8000\n10:00:01,16000\n",
        "timestamp,bits\n2026-03-01T23:59:59Z,8000\n2026-03-02T02:00:00.5+02:00,16000\n",
        "date,bits\n31/03/2026 23:59:59,8000\n01/04/2026 00:00:00.5,16000\n",
        "date,bits\n3/31/2026 11:59:59 PM,8000\n4/1/2026 12:00:00.5 AM,16000\n",
        "date,bits\n1 Mar 2026 10:00:00 UTC,8000\n1 Mar 2026 12:00:01.5 UTC+2,16000\n",
        '{"t": 0, "bytes": 1000}\n{"t": 1.5, "bytes": 2000}\n',
    ],
)
def test_every_spelling_gives_the_same_bursts(save, text):
    recording = read_traffic(save(text))
    assert recording.time_s.tolist() == pytest.approx([0, 1.5])
    assert recording.bits.tolist() == [8000, 16000]
    assert recording.terminal is None


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("elapsedMs,n,who\n0,1,4\n1500,2,5", {"time": "elapsedMs", "size": "n", "terminal": "who"}),
        ("4 1 0\n5 2 1500", {"time": 3, "time_unit": "ms", "size": 2, "terminal": 1}),
    ],
)
def test_named_columns(save, text, columns):
    recording = read_traffic(save(text), columns | {"size_unit": "kB"})
    assert (recording.time_s.tolist(), recording.bits.tolist()) == ([0, 1.5], [8000, 16000])
    assert recording.terminal.tolist() == [4, 5]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("gap_ms,bits\n30,8\n10,8\n,8", {"gap_to_next": "gap_ms"}),
        ("Inter-arrival (ms),bits\nNaN,8\n30,8\n10,8", {"gap_from_previous": 1}),
        ("time,bits\n5,8\n30,8\n10,8", {"gap_from_previous": "time", "time_unit": "ms"}),
    ],
)
def test_gaps(save, text, columns):
    assert read_traffic(save(text), columns).time_s == pytest.approx([0, 0.03, 0.04])


@pytest.mark.parametrize("name", ["interarrival_ms", "IAT", "frame.time_delta", "time since last"])
@pytest.mark.parametrize("named", [False, True])
def test_gaps_are_not_times(save, name, named):
    with pytest.raises(InputError, match=r"line 1.*gaps.*gap_to_next"):
        read_traffic(save(f"{name},bits\n1,8\n2,8"), {"time": name if named else None})


def test_times_that_look_like_gaps(save):
    with pytest.warns(UserWarning, match=r"do not rise.*gap_to_next"):
        read_traffic(save("time_ms,bits\n33,8\n34,8\n32,8\n33,8"))


def test_a_workbook_with_dates(save_workbook):
    rows = [[datetime(2026, 3, 1, 10, 0, second), 8] for second in (0, 2)]
    assert read_traffic(save_workbook(A=[["time", "bits"], *rows])).time_s.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [("7 2 7", [2, 7, 7]), ("b a b", [1, 0, 0]), ("10.0.0.2 10.0.0.1 10.0.0.2", [1, 0, 0])],
)
def test_terminals_follow_their_rows_when_sorted(save, cells, expected):
    text = "time,bits,User ID\n1,8,{}\n0,8,{}\n2,8,{}".format(*cells.split())
    assert read_traffic(save(text)).terminal.tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0\t8\t1\n1\t9\t0", "only the first two columns"),
        ("0,5 8\n2,0 9", "as seconds and bits"),
        ("time,bits,flag\n0,8,1\n1,9,0", "not read: column 'flag'"),
        ("time,bits,user\n0,8,\n1,9,", "'user' is empty"),
        ("time,size\n0,8\n1,9", "read as bits"),
        ("time,bits\n0,8\n0.5,0\n1,9", "1 of 3 rows have a size of 0"),
        ("My trace\n0,8\n1,9", "line 1: 'My trace' is taken as a title"),
    ],
)
def test_nothing_is_assumed_or_skipped_silently(save, text, message):
    with pytest.warns(UserWarning) as caught:
        recording = read_traffic(save(text))
    assert any(message in str(warning.message) for warning in caught)
    assert (recording.bits.tolist(), recording.terminal) == ([8, 9], None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,bits\n0,8\n1,-8", "line 3, column 'bits': '-8' is negative"),
        ("time,bits\n0,8\ninf,8", "line 3, column 'time': 'inf' is not a number"),
        ("time,bits\n0,8\n1,0.5", "line 3.*less than a bit.*size_unit"),
        ("time,bits\n0,1e999", "line 2.*too large"),
        ("time,size_kb\n0,8", "line 1.*bits or bytes"),
        ("time_fortnights,bits\n0,8", "line 1: no column for the time"),
        ("timestamp,bits\n1700000000000,8", "line 2.*state the unit"),
        ("date,bits\n01/02/2026 10:00,8", "line 2.*day or the month first"),
        ("date,bits\n2026-02-01 10:00 XYZ,8", "line 2.*not a date"),
        ("time,bits\n23:59:59,8\n00:00:01,8", "line 3.*next day"),
        ('time,bits\n0,"1,500"', "line 2.*could mean 1.5 or 1500"),
        ("time,bits,terminal\n0,8,-1", "line 2.*not a terminal index"),
        ("time,bits,terminal\n0,8,1.5", "line 2.*not a terminal index"),
        ("time,bits,terminal\n0,8,a\n1,8,", "line 3.*missing"),
        ("time,bits\n0,8\n#DIV/0!,8", "line 3.*not a number"),
        ("timestamp,bits\n46085.4166,8", "line 2.*spreadsheet's date"),
        ("0,8\n1,8,3", "line 2: expected 2 cells"),
    ],
)
def test_faults_are_named(save, text, message):
    with pytest.raises(InputError, match=rf"input\.dat.*{message}"):
        read_traffic(save(text))


def test_a_name_in_another_case_is_the_same_terminal(save):
    with pytest.warns(UserWarning, match="'Oslo' and 'OSLO' are one terminal"):
        recording = read_traffic(save("time,bits,terminal\n0,8,Oslo\n1,8,Bern\n2,8,OSLO"))
    assert recording.terminal.tolist() == [0, 1, 0]


def test_the_limit_on_bursts(save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_RECORDED_BURSTS", 2)
    assert len(read_traffic(save("time,bits\n" + "0,8\n" * 2))) == 2
    with pytest.raises(InputError, match="limit of 2 bursts"):
        read_traffic(save("0,8\n" * 3))


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    st.lists(
        st.tuples(st.integers(-(10**6), 10**9), st.integers(1, 10**9), st.integers(0, 99)),
        min_size=1,
    ),
    st.sampled_from([",", ";", "\t", " ", ", "]),
)
def test_any_recording_reads_back_in_order(save, rows, delimiter):
    lines = [("time_ms", "bytes", "terminal"), *rows]
    recording = read_traffic(save("\n".join(delimiter.join(map(str, row)) for row in lines)))
    time_ms, sizes, terminals = zip(*sorted(rows, key=lambda row: row[0]), strict=True)
    assert recording.time_s == pytest.approx([(t - time_ms[0]) / 1e3 for t in time_ms])
    assert recording.bits.tolist() == [8 * size for size in sizes]
    assert recording.terminal.tolist() == list(terminals)
