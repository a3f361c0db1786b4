import csv

import numpy as np
import pytest
from scipy import stats

from agents.evaluation.merge import merge
from agents.evaluation.play import play
from agents.evaluation.report import write_report
from agents.evaluation.results import Results
from agents.evaluation.statistics import ratio_interval, summarise
from agents.policies import load_agent
from leo_env import InputError, load_scenario


def test_the_paired_interval_is_scipys():
    rng = np.random.default_rng(1)
    world = rng.lognormal(size=64)
    first, second = 0.9 * world + rng.normal(0, 0.05, 64), world
    expected = stats.bootstrap(
        (first, second),
        lambda a, b, axis: a.mean(axis) / b.mean(axis),
        paired=True,
        method="percentile",
        rng=0,
    ).confidence_interval
    assert ratio_interval(first, second) == pytest.approx(
        (first.mean() / second.mean(), *expected), abs=1e-3
    )


def test_ratios_pair_by_seed_and_policies_are_ranked():
    results, scenario = Results(), load_scenario("tiny")
    for seed in (2, 0, 1):
        results.add(scenario, "full_reuse", seed, {"mean_latency_ms": 10.0**seed})
    for seed in (1, 2):
        results.add(scenario, "mine", seed, {"mean_latency_ms": 0.5 * 10.0**seed})
    with pytest.warns(UserWarning, match="the 2 seeds that all played"):
        mine, reference = summarise(results)
    assert (mine["policy"], mine["ratio_low"], mine["ratio_high"]) == ("mine", 0.5, 0.5)
    assert reference["mean_latency_ms"] == 55


def test_users_names_stay_text(tmp_path):
    name = "=<script>alert(1)</script> $x^{$ [red]"
    results, scenario = Results(), load_scenario("tiny", {"name": name, "dishes.count": 1})
    for played in play(load_agent("greedy"), scenario, [0, 1]):
        results.add(scenario, name, played.seed, played.metrics)
    results.save(tmp_path)
    write_report(tmp_path / "report.html", results, summarise(results), name)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script>" not in page
    assert page.count("=&lt;script&gt;") == 4
    assert page.count('src="data:image/png') == page.count("src=") == 3
    row = next(csv.DictReader((tmp_path / "episodes.csv").read_text(encoding="utf-8").splitlines()))
    assert row["policy"] == row["scenario"] == "'" + name
    assert Results.load(tmp_path / "episodes.json").groups() == results.groups()


@pytest.mark.parametrize(
    ("text", "cause"), [('{"format_version": 3}', "newer"), ("{", "damaged"), ("[]", "damaged")]
)
def test_bad_results_are_refused(tmp_path, text, cause):
    (tmp_path / "episodes.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        merge(tmp_path)
