"""Playing a policy and its baselines on the validation seeds."""

import math
import warnings
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from agents.evaluation.entries import Entry, Part
from agents.evaluation.measures import MIXED, Measure, measure_of
from agents.evaluation.results import Results, Row
from agents.evaluation.run import run
from agents.policies import load_agent, load_attachment, policy_name
from agents.suite.for_training import on_one_satellite
from agents.suite.tasks import SCHEDULING, tasks_of
from agents.training.config import FIRST_VALIDATION_SEED, TrainConfig, outlasting, shortened
from agents.training.drawn import draw_satellite
from agents.training.worlds import under_another_sky
from leo_env import Scenario, load_scenario
from leo_env.fast import link_of, with_link

_SUITE_VALIDATION = "starlink", "oneweb", "cells_19", "cells_37", "deadlines"
_DRAWN_VALIDATION = 6  # satellites


class Worlds(NamedTuple):
    scenario: Scenario
    seeds: range
    attachment: Any  # under which a scheduler is flown, or None


class Validator:
    measure: Measure  # once something has been played

    def __init__(self, config: TrainConfig) -> None:
        self._agent: Any = config.agent
        self._link = config.link
        self._episodes, self._slots = config.validation.episodes, config.validation.slots
        self._worlds = self._tasks(config.suite) if config.on_tasks else self._scenarios(config)
        self.shown = self._worlds[1 if config.mix else 0]

    def _scenarios(self, config: TrainConfig) -> list[Worlds]:
        mix = config.agent.mix_validation
        if config.cell_share:
            mix += ("cells_19", "cells_37")
        if config.mix == "suite":
            mix += _SUITE_VALIDATION
        seeds = range(FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + self._episodes)
        worlds = []
        scenarios = list(map(load_scenario, mix)) if config.mix else [config.scenario]
        if config.mix == "drawn":
            scenarios = [
                draw_satellite(FIRST_VALIDATION_SEED + k) for k in range(_DRAWN_VALIDATION)
            ]
        for scenario in scenarios:
            scenario = with_link(scenario, link_of(config.scenario))
            rule = self._agent.attachment_in(scenario)
            worlds.append(Worlds(shortened(scenario, self._slots), seeds, rule))
        return worlds

    def _tasks(self, suite: str) -> list[Worlds]:
        """The first seeds of the validation split. Only a network of whole slots is flown."""
        worlds = []
        for task in tasks_of(suite, SCHEDULING, split="validation"):
            scenario = task.scenario if self._agent.flies else on_one_satellite(task)
            slots = self._slots
            if scenario.traffic.classes:
                slots = outlasting(slots, max(scenario.deadline_slots))
            rule = task.partner if self._agent.flies else None
            worlds.append(Worlds(shortened(scenario, slots), task.seeds[: self._episodes], rule))
        return worlds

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

    def rows_of(self, results: Results, name: str) -> dict[str, list[Row]]:
        key = "attachment" if self._agent.attaches else "policy"
        groups = results.groups().items()
        return {scenario: rows for (scenario, _), rows in groups if rows[0][key] == name}

    def _parts(self, name: str, agent: Any) -> list[Part]:
        parts = []
        for scenario, seeds, rule in self._worlds:
            if self._agent.attaches:
                entry = Entry(self._agent.scheduler, load_agent(self._agent.scheduler), name, agent)
            elif rule:
                entry = Entry(name, agent, policy_name(rule), load_attachment(rule))
            else:
                entry = Entry(name, agent)
            if entry.attachment is None or scenario.constellation.start_spread_s:
                parts.append(Part(scenario, seeds, [entry]))
                continue
            for seed in seeds:
                elsewhen = under_another_sky(scenario, np.random.default_rng(seed))
                parts.append(Part(elsewhen, range(seed, seed + 1), [entry]))
        return [part._replace(link=self._link) for part in parts]


def geometric_mean(by_scenario: dict[str, float]) -> float:
    return math.prod(by_scenario.values()) ** (1 / len(by_scenario))
