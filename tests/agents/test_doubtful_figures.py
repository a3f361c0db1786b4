"""Overload, intervals that would pass zero, and figures that one seed rules."""

import warnings

import numpy as np
import pytest

import agents
from agents.evaluation.overload import loses_bursts
from agents.evaluation.results import Results
from agents.evaluation.ruling_seed import warn_of_ruling_seed
from agents.evaluation.statistics import mean_interval, ratio_interval, summarise
from agents.reporting.publish import publish
from agents.reporting.style import styles_of
from agents.reporting.sweep import sweep_charts
from agents.suite.leaderboard import leaderboard_values
from agents.suite.scores import warn_of_ruled_scores
from agents.suite.tasks import tasks_of
from leo_env import load_scenario


@pytest.mark.draws
def test_full_queues_that_have_stopped_growing_are_marked(tmp_path, capsys):
    overrides = {"traffic.load_gbps": 110, "slots": 1000, "warm_up_slots": 200}
    agents.evaluate("shortest_first", "hotspots", 4, overrides=overrides, output=tmp_path)
    results = Results.load(tmp_path / "episodes.json")
    (row,) = summarise(results)
    assert (row["queues_growing"], row["overloaded"]) == (False, True)
    publish(results, tmp_path, "", None)
    for text in capsys.readouterr().out, (tmp_path / "report.html").read_text(encoding="utf-8"):
        assert "] ↑" in text
        assert "↑ Many bursts expired or met a full buffer" in text
    table = (tmp_path / "summary.tex").read_text(encoding="utf-8")
    assert table.count(r"$\uparrow$") == 2
    assert rf"& {100 * row['drop_rate']:.2f} \\" in table


def test_a_sweep_marks_the_overloaded_points():
    results = Results()
    for load_gbps, drop_rate in {1: 0.001, 9: 0.2}.items():
        world = load_scenario("tiny", {"traffic.load_gbps": load_gbps})
        results.scenarios[str(load_gbps)] = world.model_dump(mode="json")
        row = {"scenario": str(load_gbps), "policy": "a", "seed": 0, "drop_rate": drop_rate}
        results.put(row | {"mean_latency_ms": 7.0, "queued_early": 5, "queued_late": 5})
    latency, drops = sweep_charts(results, summarise(results), styles_of("a"))
    assert latency.figure.axes[0].lines[-1].get_xydata().tolist() == [[9, 7]]
    assert drops.figure.axes[0].lines[-1].get_xydata().tolist() == [[9, 20]]


def test_a_few_drops_are_overload_only_if_they_hold_many_bits():
    row = {"drop_rate": 0.03, "offered_gbps": 10}
    assert [loses_bursts(row | {"throughput_gbps": each}) for each in (9.5, 8)] == [False, True]


@pytest.mark.parametrize(
    ("missed", "bulk_missed", "bulk_deadline_ms", "overloaded"),
    [
        (0.03, 0.14, 200, False),
        (0.16, 0.18, 200, True),
        (0.08, 0.5, 200, True),
        (0.0, 0.0, 5000, True),  # no burst can expire, so only the growth shows it
    ],
)
def test_with_classes_a_few_misses_are_no_overload(
    missed, bulk_missed, bulk_deadline_ms, overloaded
):
    world = load_scenario("deadlines", {"traffic.classes.bulk.deadline_ms": bulk_deadline_ms})
    results, metrics = Results(), {"mean_latency_ms": 30, "queued_early": 200, "queued_late": 400}
    metrics |= {"weighted_miss_rate": missed, "miss_rate_bulk": bulk_missed, "drop_rate": missed}
    results.add(world, "a", 0, metrics)
    (row,) = summarise(results)
    assert (row["queues_growing"], row["overloaded"]) == (True, overloaded)


def test_only_values_that_can_be_negative_have_an_interval_below_zero():
    skewed = np.array([1.0, 1, 1, 41])
    assert mean_interval(skewed) == pytest.approx((11, 0, 42.82), abs=0.01)
    assert ratio_interval(skewed, np.full(4, 2.0)).low == 0
    assert ratio_interval(np.ones(4), skewed)[1:] == (0, np.inf)
    assert mean_interval(skewed - 2).low == pytest.approx(-22.82, abs=0.01)


def test_an_evaluation_names_the_seed_that_rules_its_latency(tmp_path):
    results = Results()
    for seed, latency_ms in enumerate([5, 6, 5, 40, 6, 5, 6, 5], 10):
        results.add(load_scenario("tiny"), "mine", seed, {"mean_latency_ms": latency_ms})
    with pytest.warns(UserWarning, match="latency of mine rests on seed 13, which has 87% of"):
        publish(results, tmp_path, "", None, quiet=True)


def test_a_score_names_the_seed_that_rules_it():
    (task,) = tasks_of("v1", "scheduling", ["hotspots"])
    values = {task: leaderboard_values(["graph_slot_gradient"], task)["graph_slot_gradient"][task]}
    with pytest.warns(
        UserWarning, match=r"score of graph_slot rests on seed 20\d\d, which has 88%"
    ):
        warn_of_ruled_scores("graph_slot", values)


@pytest.mark.parametrize("count", [4, 8, 32])
def test_well_behaved_seeds_are_rarely_blamed(count):
    with warnings.catch_warnings(record=True, action="always") as said:
        for values in np.random.default_rng(0).lognormal(0, 0.25, (1000, count)):
            warn_of_ruling_seed("it", range(count), values / values.mean() - 1)
    assert len(said) <= 10
