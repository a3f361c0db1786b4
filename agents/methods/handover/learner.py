"""An evolution strategy for `graph_handover`, on the delay that the simulator measured.

Each world is flown twice with the same arrivals, with the weights moved one way and then the other.
The weights step towards the better of each pair.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from torch import nn

from agents.evaluation.fly import fly
from agents.methods.handover.agent import WEIGHTS_SHAPE, GraphHandover
from agents.policies import load_agent
from agents.suite.for_training import FIRST_TRAINING_SEED
from agents.training.config import TrainConfig, shortened
from agents.training.learner import Learner
from agents.training.points import Point, means_of
from agents.training.ranks import Ranks
from agents.training.worlds import under_another_sky
from leo_env import Round, Scenario, load_scenario

# South, north, west and east, for phones. Asia is left out, to try generalisation.
PHONE_REGIONS = 2 * ((36, 46, -90, -70),) + ((43, 53, -2, 20), (28, 38, -100, -80))
_SLIGHT_GAIN = 0.05  # in the logarithm of delay. Smaller differences are not magnified.


class _Moved(GraphHandover):
    """It notes how far the world's antennas use each row of the weights."""

    gates = np.zeros(2)

    def attach(self, current: Round) -> None:
        self.gates = np.array([current.off_axis_gain, 1 - current.off_axis_gain])
        super().attach(current)


class HandoverLearner(Learner):
    def __init__(self, config: TrainConfig, ranks: Ranks) -> None:
        super().__init__(config, ranks)
        self._scheduler = load_agent(self.settings.scheduler)
        self.policy = nn.ParameterDict({"weights": torch.zeros(WEIGHTS_SHAPE, dtype=torch.float64)})
        self.modules = {"policy": self.policy}
        # Adam would magnify the faint noise on the row that a world hardly uses.
        self.optimisers = {"policy": torch.optim.SGD(self.policy.parameters())}

    def agent(self) -> GraphHandover:
        return GraphHandover(self.policy["weights"].detach().numpy().copy())

    def draw_worlds(self, rng: np.random.Generator, iteration: int) -> list[Scenario]:
        count = self.settings.worlds
        if self.config.mix:
            worlds = [_draw_handover(rng, has_dishes=k % 5 == 4) for k in range(count)]
        else:
            worlds = [under_another_sky(self.config.scenario, rng) for _ in range(count)]
        return [shortened(scenario, self.settings.slots) for scenario in worlds]

    def iterate(
        self, scenarios: list[Scenario], rng: np.random.Generator, progress: float
    ) -> Iterator[Point]:
        weights, noise = self.agent().weights, rng.normal(size=(len(scenarios), *WEIGHTS_SHAPE))
        delay_ms, gates = np.ones((2, len(scenarios), 2))
        flights = []
        for world, scenario in enumerate(scenarios):
            seed = int(rng.integers(FIRST_TRAINING_SEED, 2**62))
            for side, sign in enumerate((1, -1)):
                rule = _Moved(weights + sign * self.settings.noise * noise[world])
                flight = fly(self._scheduler, scenario, seed, attachment=rule).metrics
                flights.append(flight)
                delay_ms[world, side], gates[world] = flight["delay_ms"] or 1, rule.gates

        # Each row of weights is judged by the worlds that use it, against their own spread.
        gain = np.log(delay_ms[:, 1] / delay_ms[:, 0])[:, None]
        worlds = np.maximum(gates.sum(0), 1)
        spread = np.sqrt((gates * gain**2).sum(0) / worlds) + _SLIGHT_GAIN
        ascent = np.einsum("wr,wrf->rf", gates * gain / (spread * worlds), noise)
        self.set_learning_rate(self.settings.learning_rate * (1.1 - progress))
        norm = self.descend([-(torch.from_numpy(ascent) * self.policy["weights"]).sum()])
        slots = 2 * sum(scenario.slots for scenario in scenarios)
        yield Point(slots, means_of(flights, "delay_ms") | {"gradient_norm": norm})


def _draw_handover(rng: np.random.Generator, has_dishes: bool) -> Scenario:
    base = load_scenario("starlink_handover" if has_dishes else "handhelds")
    load_gbps = base.traffic.load_gbps * rng.uniform(0.85, 1.1)
    settings: dict[str, Any] = {"traffic.load_gbps": load_gbps}
    if not has_dishes:
        sides = "south_deg", "north_deg", "west_deg", "east_deg"
        settings["region"] = dict(zip(sides, rng.choice(PHONE_REGIONS), strict=True))
    return load_scenario(base, settings)
