"""What an evaluation leaves for a paper: charts, their data, and tables that fit."""

import csv
import re

import numpy as np
import pytest

import agents
import leo_env
from agents.reporting.latex import booktabs
from agents.reporting.style import styles_of, wrapped
from leo_env.fast import LEAST_SINR_DB


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def assert_fit_for_a_journal(path):
    pdf = path.read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) == 3.5 * 72
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf
    assert rows_of(path.with_suffix(".csv"))


@pytest.mark.draws
def test_every_chart_is_a_pdf_with_its_data_and_the_ranking_comes_first(command, tmp_path, capsys):
    long_name = "a_name_" * 9
    policies = f"policies=[greedy,{{_target_:full_reuse,_name_:{long_name}}}]"
    command(
        "evaluate", "scenario=deadlines", "scenario.slots=110", "episodes=4", policies, "output=out"
    )
    tables = [line for line in capsys.readouterr().out.splitlines() if "out" not in line]
    assert max(map(len, tables)) <= 80
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    stems = re.findall(r'href="./figures/(\w+).pdf"', page)
    assert stems == ["ranking", "latency", "sinr", "losses"]
    assert page.index("<img") < page.index("<table")
    for stem in stems:
        assert_fit_for_a_journal(tmp_path / f"out/figures/{stem}.pdf")
    drawn, summary = (
        rows_of(tmp_path / "out/figures/ranking.csv"),
        rows_of(tmp_path / "out/summary.csv"),
    )
    assert [float(row["weighted missed, %"]) for row in drawn] == pytest.approx(
        [100 * float(row["weighted_miss_rate"]) for row in summary]
    )
    assert r"a\_name\_" in (tmp_path / "out/summary.tex").read_text(encoding="utf-8")


@pytest.mark.draws
def test_a_flight_s_map_has_each_terminal_s_delay(command, tmp_path):
    settings = "scenario=regional_peak", "scenario.slots=100", "constellation=true", "episodes=1"
    command("evaluate", *settings, "policies=shortest_first", "output=out")
    assert_fit_for_a_journal(tmp_path / "out/figures/map_1.pdf")
    places = np.array(
        [
            [float(row[k]) for k in ("latitude_deg", "longitude_deg", "delay_ms")]
            for row in rows_of(tmp_path / "out/figures/map_1.csv")
        ]
    )
    scenario = leo_env.load_scenario("regional_peak", {"slots": 100})
    flown = leo_env.fly(lambda _: agents.load_agent("shortest_first"), scenario, trace=True)
    bursts = np.bincount(flown["trace"]["burst_terminal"])
    assert np.average(places[:, 2], weights=bursts[bursts > 0]) == pytest.approx(
        flown["delay_ms"], rel=0.02
    )
    assert places[:, :2].mean(0) == pytest.approx([41, -75], abs=2)


def test_the_histogram_of_sinr_counts_what_was_sent_after_the_warm_up():
    env = leo_env.ScheduleEnv(
        "hotspots", overrides={"slots": 30, "warm_up_slots": 10, "telescopes.count": 0}
    )
    (slot, info), sinr = env.reset(seed=0), []
    for number in range(30):
        rows = np.arange(min(len(slot), 6))
        power_w = np.tile([0.1, 0.02, 0, 0, 0, 0, 0, 0.3], (len(rows), 1))
        gain = slot.gain[rows]
        own = (
            gain
            * power_w
            / (slot.noise_w[rows] + gain * (slot.coupling[np.ix_(rows, rows)] @ power_w))
        )
        sinr += own[power_w > 0].tolist() * (number >= 10)
        slot, *_, info = env.step((rows, power_w))
    bins = np.floor(10 * np.log10(sinr) - LEAST_SINR_DB).astype(int)
    assert info["sinr_histogram"].tolist() == np.bincount(bins, minlength=80).tolist()


def test_a_policy_keeps_its_style_and_no_two_share_one():
    few, many = (
        styles_of(["greedy", "mine"]),
        styles_of(["wmmse", "mine", "greedy", *"zyxwvutsrqpo"]),
    )
    assert few == {name: many[name] for name in few}
    assert len({(style["color"], style["marker"]) for style in many.values()}) == len(many)


def test_a_long_name_is_broken_where_it_has_a_joint():
    assert (
        wrapped("examples.my_scheduler.ShortestApart", 24)
        == "examples.my_scheduler.\nShortestApart"
    )


def test_names_stay_text_in_latex():
    table = booktabs({"a": [["policy", "%"], [r"[x]_\input{a}$&#^~--", "1 ↑"]]}, 2)
    assert (
        r"{[x]\_\textbackslash{}input\{a\}\$\&\#"
        r"\textasciicircum{}\textasciitilde{}-{}-{}} & 1 $\uparrow$ \\" in table
    )


def test_any_name_becomes_ascii_that_pdflatex_takes():
    with pytest.warns(UserWarning, match="pdfLaTeX has no '星'"):
        table = booktabs({"a": [["policy"], ["ε-greedy Λ é 星"]]}, 1)
    assert r"{$\epsilon$-{}greedy $\Lambda$ \'{e} {[U+661F]}}" in table


def test_a_sweep_names_its_values_and_goes_on_after_a_failure(command, tmp_path, capsys):
    (tmp_path / "picky.py").write_text(
        "class Picky:\n    def schedule(self, slot):\n"
        "        assert slot.beams > 2\n        return [], []\n",
        encoding="utf-8",
    )
    with pytest.raises(SystemExit) as stop:
        command(
            "evaluate",
            "--multirun",
            "scenario=tiny",
            "scenario.beams=2,3",
            "episodes=1",
            "policies=[picky.Picky,greedy]",
            "output=out",
        )
    said = capsys.readouterr()
    assert stop.value.code == 1
    assert "while playing picky.Picky" in said.err
    assert "Traceback" not in said.err
    assert "tiny beams=3, 1 episode" in said.out
    assert [len(rows_of(tmp_path / f"out/job_{k}/summary.csv")) for k in (0, 1)] == [1, 2]
