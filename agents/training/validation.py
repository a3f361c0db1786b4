"""Playing a policy and its baselines on the validation seeds."""

import math
import warnings
from statistics import fmean
from typing import Any

import numpy as np

from agents.evaluation.entries import Entry, Part
from agents.evaluation.measures import MIXED, Measure, measure_of
from agents.evaluation.results import Results, Row
from agents.evaluation.run import run
from agents.policies import load_agent, load_attachment
from agents.training.config import FIRST_VALIDATION_SEED, TrainConfig, shortened
from agents.training.worlds import under_another_sky
from leo_env import load_scenario

_SUITE_VALIDATION = "starlink", "oneweb", "cells_19", "cells_37", "deadlines"


class Validator:
    measure: Measure  # once something has been played

    def __init__(self, config: TrainConfig) -> None:
        self._agent: Any = config.agent
        mix = config.agent.mix_validation
        if config.cell_share:
            mix += ("cells_19", "cells_37")
        if config.mix == "suite":
            mix += _SUITE_VALIDATION
        scenarios = map(load_scenario, mix) if config.mix else [config.scenario]
        self._scenarios = [shortened(scenario, config.validation.slots) for scenario in scenarios]
        self.shown = self._scenarios[1 if config.mix else 0]
        self.seeds = range(
            FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + config.validation.episodes
        )

    def play(self, results: Results, name: str, agent: Any = None) -> dict[str, float]:
        """Add an agent's episodes, or else a baseline's. Returns its measure on each scenario."""
        with warnings.catch_warnings():
            if agent is None:
                warnings.filterwarnings("ignore", "balanced spreads")  # the user did not choose it
                agent = load_attachment(name) if self._agent.attaches else load_agent(name)
            results.update(run(self._parts(name, agent), keep_going=False).results)
        means, measures = {}, set()
        for scenario, rows in self.rows_of(results, name).items():
            measures.add(measure := measure_of(rows, self._agent.attaches))
            known = [row[measure.key] for row in rows if not math.isnan(row[measure.key])]
            means[scenario] = measure.factor * fmean(known or [0])
        self.measure = measures.pop() if len(measures) == 1 else MIXED
        return means

    @staticmethod
    def rows_of(results: Results, name: str) -> dict[str, list[Row]]:
        return {
            scenario: rows
            for (scenario, _), rows in results.groups().items()
            if rows[0].get("attachment", rows[0]["policy"]) == name
        }

    def _parts(self, name: str, agent: Any) -> list[Part]:
        if not self._agent.attaches:
            return [Part(each, self.seeds, [Entry(name, agent)]) for each in self._scenarios]
        entry = Entry(self._agent.scheduler, load_agent(self._agent.scheduler), name, agent)
        return [
            Part(
                under_another_sky(each, np.random.default_rng(seed)), range(seed, seed + 1), [entry]
            )
            for each in self._scenarios
            for seed in self.seeds
        ]


def geometric_mean(by_scenario: dict[str, float]) -> float:
    return math.prod(by_scenario.values()) ** (1 / len(by_scenario))
