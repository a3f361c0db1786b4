"""REINFORCE for `graph_attach`, on the delay that the simulator measured.

A short flight stands for a round. Twin flights meet the same arrivals and start from the policy's
own attachment, but each samples the satellites of a few terminals. Where two twins differ on a
terminal, its two choices are judged by the delay on those two satellites alone.
"""

import itertools
from collections.abc import Iterator

import numpy as np
import torch

from agents.evaluation.fly import fly
from agents.methods.legacy.attach.agent import GraphAttach
from agents.methods.legacy.attach.network import AttachNetwork
from agents.methods.legacy.attach.settings import AttachSettings
from agents.policies import load_agent
from agents.runs.generators import seed_generators
from agents.suite.for_training import FIRST_TRAINING_SEED
from agents.training.config import TrainConfig, shortened
from agents.training.learner import Learner
from agents.training.points import Point, means_of
from agents.training.ranks import Ranks
from agents.training.worlds import under_another_sky
from leo_env import Round, Scenario, load_scenario

_LIGHT_KM_S = 299_792.458
_MOST_SPREADS = 4.0  # a credit is cut off here, or one overloaded satellite would drown the rest
# South, north, west, east, and terminals. Asia is left out, so that generalisation can be tried.
REGIONS = {
    "starlink_peak": (
        (36, 46, -90, -67, 1900),
        (25, 37, -106, -75, 1400),
        (31, 49, -125, -104, 1400),
        (43, 57, -6, 20, 2000),
        (-35, -15, -60, -38, 900),
    ),
    "oneweb_peak": ((36, 60, -10, 30, 2000), (36, 60, -10, 30, 1600), (25, 49, -125, -67, 1800)),
}


class _Twins:
    """An attachment rule that samples the first round once for all twins, and plays one of them."""

    def __init__(
        self, rule: GraphAttach, settings: AttachSettings, rng: np.random.Generator
    ) -> None:
        self._rule, self._settings, self._rng = rule, settings, rng
        self.playing, self.sampled = 0, False

    def attach(self, current: Round) -> None:
        if current.time_s > 0:
            current.balance()
            return
        if not self.sampled:
            self._sample(current)
        current.place(np.arange(len(current)), self._choices[self.playing])

    def _sample(self, current: Round) -> None:
        settings, rows = self._settings, np.arange(len(current))
        self._rule.attach(current)
        offers = current.offers(rows)
        self._choices = np.tile(offers.placed.argmax(1), (settings.twins, 1))
        self.rows = self._rng.permutation(rows)[: max(round(settings.sampled_share * len(rows)), 1)]
        costs, _, shown = self._rule.log_costs(current, self.rows)
        log_p = (-costs / settings.temperature).log_softmax(1)
        drawn = torch.multinomial(log_p.exp(), settings.twins, replacement=True)
        self._choices[:, self.rows] = np.take_along_axis(shown, drawn.numpy(), 1).T
        self.log_p, self.entropy = log_p.gather(1, drawn).T, -(log_p.exp() * log_p).sum(1).mean()
        self.terminal, self.satellite = offers.terminal, offers.satellite[rows, self._choices]
        scenario = current.scenario
        flight_bits = offers.demand_bps * scenario.slots * scenario.slot_s
        bursts = flight_bits / (1e6 * scenario.traffic.mean_burst_mbit)
        self.propagation_s = bursts * offers.range_km[rows, self._choices] / _LIGHT_KM_S
        self.sampled = True


def local_credit_s(satellite: np.ndarray, delay_s: np.ndarray) -> np.ndarray:
    """For each terminal, the first twin's extra delay on the two satellites that it had.

    Both arguments are shaped (2, terminals). A terminal that moved counts half on each satellite.
    """
    extra_s, count = delay_s[0] - delay_s[1], satellite.max() + 1
    by_satellite_s = sum(np.bincount(each, extra_s / 2, count) for each in satellite)
    return np.asarray(by_satellite_s)[satellite].sum(0) * (satellite[0] != satellite[1])


class AttachLearner(Learner):
    def __init__(self, config: TrainConfig, ranks: Ranks) -> None:
        super().__init__(config, ranks)
        self._scheduler = load_agent(self.settings.scheduler)
        self.policy = AttachNetwork(self.settings.hidden).to(self.device)
        self.optimise(policy=self.policy)

    def agent(self) -> GraphAttach:
        return GraphAttach(self.policy)

    def draw_worlds(self, rng: np.random.Generator, iteration: int) -> list[Scenario]:
        worlds = []
        for _ in range(self.settings.worlds):
            scenario = _draw_region(rng) if self.config.mix else self.config.scenario
            worlds.append(shortened(under_another_sky(scenario, rng), self.settings.slots))
        return worlds

    def iterate(
        self, scenarios: list[Scenario], rng: np.random.Generator, progress: float
    ) -> Iterator[Point]:
        """One update, from twin flights of each scenario."""
        seed_generators(int(rng.integers(2**62)), self.device)
        self.set_learning_rate(self.settings.learning_rate * (1.02 - progress))
        losses, logs = zip(*(self._fly_twins(scenario, rng) for scenario in scenarios), strict=True)
        norm = self.descend(losses)
        log = {name: float(np.mean([each[name] for each in logs])) for name in logs[0]}
        slots = self.settings.twins * sum(scenario.slots for scenario in scenarios)
        yield Point(slots, log | {"gradient_norm": norm})

    def _fly_twins(
        self, scenario: Scenario, rng: np.random.Generator
    ) -> tuple[torch.Tensor, dict[str, float]]:
        twins, flights = _Twins(self.agent(), self.settings, rng), []
        seed = int(rng.integers(FIRST_TRAINING_SEED, 2**62))
        for number in range(self.settings.twins):
            twins.playing = number
            flight = fly(self._scheduler, scenario, seed, attachment=twins, by_terminal=True)
            flights.append(flight.metrics)
        log = means_of(flights, "delay_ms")
        if not twins.sampled:  # no terminal had a satellite in view
            return torch.zeros(()), log | {"entropy": 0.0}

        latency_s = np.array([flight["terminal_latency_s"][twins.terminal] for flight in flights])
        delay_s = latency_s + twins.propagation_s
        pairs = list(map(list, itertools.combinations(range(len(flights)), 2)))
        credit_s = np.array(
            [local_credit_s(twins.satellite[pair], delay_s[pair])[twins.rows] for pair in pairs]
        )
        spread_s = np.abs(credit_s).sum() / max(np.count_nonzero(credit_s), 1) + 1e-12
        credit = torch.from_numpy(np.clip(credit_s / spread_s, -_MOST_SPREADS, _MOST_SPREADS))
        log_p = twins.log_p
        likelier = torch.stack([log_p[first] - log_p[second] for first, second in pairs])
        return (credit * likelier).mean(), log | {"entropy": twins.entropy.item()}


def _draw_region(rng: np.random.Generator) -> Scenario:
    """One constellation over one region, with its own load, demand, rain and receivers."""
    name = "starlink_peak" if rng.random() < 0.55 else "oneweb_peak"
    base, (south, north, west, east, count) = load_scenario(name), rng.choice(REGIONS[name])
    each_gbps = base.traffic.load_gbps / (base.terminals.count or 1) * rng.uniform(0.8, 1.2)
    settings = {
        "region": {"south_deg": south, "north_deg": north, "west_deg": west, "east_deg": east},
        "terminals.count": count,
        "terminals.demand_sigma": rng.choice([0, 0, 0.4, 0.8]),
        "traffic.load_gbps": each_gbps * count,
        "rain.mu": rng.uniform(-6, -4.2),
        "rain.by_elevation": rng.random() < 0.5,
        "dishes.count": rng.choice([1, 4, 4, 12]),
    }
    return load_scenario(base, settings)
