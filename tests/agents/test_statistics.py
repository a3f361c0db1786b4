import csv

import numpy as np
import pytest
from scipy import stats

from agents.evaluation.merge import merge
from agents.evaluation.play import play
from agents.evaluation.results import Results, entry_of
from agents.evaluation.statistics import mean_interval, ratio_interval, summarise
from agents.policies import load_agent
from agents.reporting.report import write_report
from agents.reporting.style import styles_of
from agents.reporting.sweep import sweep_charts
from leo_env import InputError, load_scenario


def test_at_the_ends_of_a_paired_interval_scipy_s_t_test_just_rejects():
    rng = np.random.default_rng(1)
    world = rng.lognormal(0, 0.4, 8)
    first, second = 0.9 * world + rng.normal(0, 0.05, 8), world
    ratio, *ends = ratio_interval(first, second)
    assert ratio == pytest.approx(first.mean() / second.mean())
    assert [stats.ttest_rel(first, end * second).pvalue for end in ends] == pytest.approx(
        [0.05] * 2
    )


def test_ratios_pair_by_seed_and_policies_are_ranked():
    results, scenario = Results(), load_scenario("tiny")
    for seed in (2, 0, 1):
        results.add(scenario, "full_reuse", seed, {"mean_latency_ms": 10.0**seed})
    for seed in (1, 2):
        results.add(scenario, "mine", seed, {"mean_latency_ms": 0.5 * 10.0**seed})
    with pytest.warns(UserWarning, match="the 2 seeds that all played"):
        mine, reference = summarise(results)
    assert (mine["policy"], mine["ratio"]) == ("mine", 0.5)
    assert reference["mean_latency_ms"] == 55


@pytest.mark.draws
def test_users_names_stay_text(tmp_path):
    name = "=<script>alert(1)</script> $x^{$ [red]"
    results, scenario = Results(), load_scenario("tiny", {"name": name, "dishes.count": 1})
    for played in play(load_agent("greedy"), scenario, [0, 1]):
        results.add(scenario, name, played.seed, played.metrics)
    results.save(tmp_path)
    write_report(tmp_path, results, summarise(results), name)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script>" not in page
    assert page.count("=&lt;script&gt;") == 4
    assert page.count('src="data:image/png') == page.count("src=") == 5
    row = next(csv.DictReader((tmp_path / "episodes.csv").read_text(encoding="utf-8").splitlines()))
    assert row["policy"] == row["scenario"] == "'" + name
    assert Results.load(tmp_path / "episodes.json").groups() == results.groups()


@pytest.mark.parametrize(
    ("text", "cause"), [('{"format_version": 99}', "newer"), ("{", "damaged"), ("[]", "damaged")]
)
def test_bad_results_are_refused(tmp_path, text, cause):
    (tmp_path / "episodes.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        merge(tmp_path)


@pytest.mark.parametrize("seeds", [4, 8, 32])
def test_intervals_cover_95_in_100_from_four_seeds_up(seeds):
    rng, covered = np.random.default_rng(seeds), []
    for _ in range(2000):
        shared, own, other = rng.normal(0, [[2], [1], [1]], (3, seeds))
        mean, ratio = mean_interval(10 + own), ratio_interval(8 + shared + own, 10 + shared + other)
        covered.append([mean.low <= 10 <= mean.high, ratio.low <= 0.8 <= ratio.high])
    np.testing.assert_allclose(np.mean(covered, 0), 0.95, atol=0.015)


def test_three_seeds_get_no_interval():
    np.testing.assert_equal(tuple(mean_interval(np.array([1.0, 2, 3]))), (2, np.nan, np.nan))


def test_a_sweep_draws_a_swept_null_and_the_measure_that_it_ranks_by():
    results = Results()
    for label, period_s in {"a": 0.2, "b": 0.4, "c": None}.items():
        world = load_scenario("regional_peak", {"constellation.reassign_s": period_s})
        results.scenarios[label] = world.model_dump(mode="json")
        for rule, delay_ms in {"longest": 9.0, "balanced": 7.0}.items():
            row = {"scenario": label, "policy": "greedy", "attachment": rule, "seed": 0}
            results.put(row | {"mean_latency_ms": 1.0, "delay_ms": delay_ms})
    summary = summarise(results)
    (chart,) = sweep_charts(results, summary, styles_of(map(entry_of, summary)))
    axes = chart.figure.axes[0]
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["0.2", "0.4", "null"]
    assert [line.get_ydata().tolist() for line in axes.lines] == [[7] * 3, [9] * 3]
