"""Playing a policy and its baselines on the validation seeds."""

import warnings
from statistics import fmean
from typing import Any

import numpy as np

from agents.evaluation.fly import fly
from agents.evaluation.play import play
from agents.evaluation.results import Results, Row
from agents.policies import load_agent, load_attachment
from agents.training.config import FIRST_VALIDATION_SEED, TrainConfig, shortened
from agents.training.worlds import under_another_sky
from leo_env import load_scenario

_SUITE_VALIDATION = "starlink", "oneweb", "cells_19", "cells_37", "deadlines"


class Validator:
    def __init__(self, config: TrainConfig) -> None:
        self._agent: Any = config.agent
        self.baselines = config.agent.baselines  # the best last
        mix = config.agent.mix_validation + (("cells_19", "cells_37") if config.cell_share else ())
        mix += _SUITE_VALIDATION if config.mix == "suite" else ()
        scenarios = map(load_scenario, mix) if config.mix else [config.scenario]
        self._scenarios = [shortened(scenario, config.validation.slots) for scenario in scenarios]
        self._seeds = range(
            FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + config.validation.episodes
        )

    def play_baselines(self) -> Results:
        results, load = Results(), load_attachment if self._agent.attaches else load_agent
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "balanced spreads")  # the user did not choose it
            for name in self.baselines:
                self.play(results, name, load(name))
        return results

    def play(self, results: Results, name: str, agent: Any) -> None:
        for scenario in self._scenarios:
            if not self._agent.attaches:
                for played in play(agent, scenario, self._seeds):
                    results.add(scenario, name, played.seed, played.metrics)
                continue
            scheduler = self._agent.scheduler
            for seed in self._seeds:
                world = under_another_sky(scenario, np.random.default_rng(seed))
                metrics = fly(load_agent(scheduler), world, seed, attachment=agent).metrics
                results.add(scenario, scheduler, seed, {"attachment": name} | metrics)


def _measure(row: Row) -> float:
    if "weighted_miss_rate" in row:
        return 100 * row["weighted_miss_rate"]
    return row["delay_ms" if "delay_ms" in row else "mean_latency_ms"]


def means_ms(results: Results, name: str) -> dict[str, float]:
    """A policy's latency on each scenario, or an attachment's delay; with classes, % missed."""
    return {
        scenario: fmean([_measure(row) for row in rows if row["bursts"]] or [0])
        for (scenario, _), rows in results.groups().items()
        if rows[0].get("attachment", rows[0]["policy"]) == name
    }


def score_ms(results: Results, name: str) -> float:
    """The geometric mean of `means_ms`."""
    each_ms = list(means_ms(results, name).values())
    return float(np.prod(each_ms) ** (1 / len(each_ms)))
