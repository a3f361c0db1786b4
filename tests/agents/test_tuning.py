import math
import statistics

import pytest

import agents
from agents.evaluation import tuning
from agents.evaluation.tuning import FIRST_TUNING_SEED, default_settings, descend, tune_policy
from leo_env import InputError, load_scenario

SEEDS = range(FIRST_TUNING_SEED, FIRST_TUNING_SEED + 2)
LATENCY = "mean_latency_ms"


def latency_ms(policy, scenario):
    rows = agents.evaluate(policy, scenario, len(SEEDS), SEEDS[0])
    return statistics.fmean(row[LATENCY] for row in rows)


def test_descent_walks_past_a_ladder_and_doubles_effort_up_to_its_cap():
    def measure(settings):
        return 1 + abs(settings["headroom"] - 16) + 1000 / settings["moves"]

    start = {"headroom": 1.5, "moves": 20}
    assert descend(measure, start, tuning.LADDERS, 1) == {"headroom": 16, "moves": 80}
    uncapped = descend(measure, start, tuning.LADDERS, 1, {"moves": math.inf})
    assert uncapped["moves"] == 81_920  # twice that gains 0.6%


@pytest.mark.parametrize("name", ["max_weight", "greedy", "wmmse", "longest_queue"])
def test_tuning_starts_from_the_untuned_policy_and_its_result_replays(name):
    scenario, trials = load_scenario("tiny"), []
    settings, value = tune_policy(
        name, scenario, LATENCY, SEEDS, on_trial=lambda _, value: trials.append(value)
    )
    assert trials[0] == pytest.approx(latency_ms(name, scenario))
    assert value == pytest.approx(latency_ms({"_target_": name, **settings}, scenario))
    assert value <= trials[0]


def test_given_arguments_stay_and_only_settings_with_an_effect_are_tuned():
    tiny = load_scenario("tiny")
    settings, _ = tune_policy({"_target_": "greedy", "headroom": 2.5}, tiny, LATENCY, SEEDS)
    assert settings["headroom"] == 2.5
    assert not {"spare", "patience"} & default_settings("local_search", tiny).keys()
    assert default_settings("local_search", load_scenario("deadlines"))["patience"] == 1
    assert "headroom" not in default_settings("local_search", load_scenario("cells_precoded"))
    assert default_settings("clustered", tiny, is_attachment=True) == {"bonus_deg": 15}
    with pytest.raises(InputError, match="seeds from 1,500,000"):
        tune_policy("greedy", tiny, LATENCY, range(4))
