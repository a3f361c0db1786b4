"""`local_search` on any link, and by `schedule(slot)`."""

import numpy as np
import pytest

import agents


def latency_ms(policy, scenario, overrides=None, episodes=3):
    rows = agents.evaluate(
        policy, scenario, episodes, 1_500_000, {"slots": 150, **(overrides or {})}
    )
    return np.mean([row["mean_latency_ms"] for row in rows])


class Wrapped:
    def __init__(self):
        self.search = agents.load_agent("local_search")

    def reset(self, seed):
        self.search.reset(seed)

    def schedule(self, slot):
        return self.search.schedule(slot)


@pytest.mark.parametrize("scenario", ["cells_19", "few_channels", "tiny"])
def test_wrapped_by_schedule_it_plays_as_well_as_by_act(scenario):
    assert latency_ms(Wrapped, scenario) == pytest.approx(
        latency_ms("local_search", scenario), rel=0.05
    )


def test_by_schedule_it_meets_deadlines():
    own, script = (
        agents.evaluate(policy, "deadlines", 1, overrides={"slots": 60})[0]["miss_rate_video"]
        for policy in (Wrapped, "shortest_first")
    )
    assert own <= script / 2


@pytest.mark.parametrize(
    ("scenario", "overrides"),
    [
        ("paper", {"beams": 1, "traffic.load_gbps": 9}),
        ("paper_low_snr", {"traffic.load_gbps": 0.018}),
    ],
    ids=["one beam", "weak links"],
)
def test_on_one_server_it_keeps_up_with_shortest_first(scenario, overrides):
    own_ms, script_ms = (
        latency_ms(name, scenario, overrides) for name in ("local_search", "shortest_first")
    )
    assert own_ms < 1.05 * script_ms


def test_it_knows_the_precoder_and_the_margin():
    assert latency_ms("local_search", "cells_precoded") < 0.7 * latency_ms(
        "shortest_first", "cells_precoded"
    )
    plain, spare = (
        agents.evaluate({"_target_": "local_search", "spare": each}, "cells_faded", 1)[0]
        for each in (0, 0.4)
    )
    assert spare["block_loss_rate"] < 0.8 * plain["block_loss_rate"]
    assert plain["mean_latency_ms"] < 15


def test_precoded_it_keeps_to_the_channels_and_the_budget():
    settings = {"channels": 3, "max_channels_per_beam": 2, "power_budget_beams": 2, "slots": 20}
    (row,) = agents.evaluate("local_search", "cells_precoded", 1, overrides=settings)
    assert row["mean_cut_w"] < 1e-9 * row["power_w"] < row["throughput_gbps"]
