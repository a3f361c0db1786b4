"""The worlds of an iteration: the scenario, or the random mixes that the shipped policies met."""

import functools
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from agents.suite.for_training import FIRST_TRAINING_SEED, on_one_satellite
from agents.suite.tasks import SCHEDULING, tasks_of
from agents.training.config import TrainConfig, outlasting, shortened
from agents.training.drawn import draw_satellite
from leo_env import Scenario, load_scenario, read_elements

# Beams and channels.
SIZES = 5 * ((16, 8),) + ((12, 6), (20, 10), (10, 14), (22, 5), (26, 12))


def draw_worlds(config: TrainConfig, rng: np.random.Generator, iteration: int) -> list[Scenario]:
    """Those of one satellite, unless a learner draws its own."""
    count, slots = config.agent.worlds, config.agent.slots
    worlds = [config.scenario] * count
    if config.on_tasks:  # a vector environment has one size, so the tasks take turns
        tasks = tasks_of(config.suite, SCHEDULING)
        worlds = [on_one_satellite(tasks[iteration % len(tasks)])] * count
        if worlds[0].traffic.classes:
            slots = outlasting(slots, max(worlds[0].deadline_slots))
    elif config.mix == "drawn":
        worlds = [draw_satellite(int(rng.integers(FIRST_TRAINING_SEED, 2**61)))] * count
    elif config.mix:
        worlds = draw_mix(rng, count, config.cell_share)
    return [shortened(scenario, slots) for scenario in worlds]


def draw_mix(rng: np.random.Generator, worlds: int, cell_share: float = 0) -> list[Scenario]:
    """Worlds of one size, each with its own terminals, load, rain and protected receivers."""
    if cell_share and rng.random() < cell_share:
        beams = int(rng.integers(3, 13))
        return [draw_cells(rng, beams) for _ in range(worlds)]
    beams, channels = SIZES[rng.integers(len(SIZES))]
    return [draw_world(rng, beams, channels) for _ in range(worlds)]


def draw_cells(rng: np.random.Generator, beams: int, cells: int = 0) -> Scenario:
    cells = cells or int(beams * rng.uniform(3, 5.5))
    settings = {
        "beams": beams,
        "power_budget_beams": beams,
        "cells.count": cells,
        "terminals.demand_sigma": rng.uniform(0.2, 0.8),
        # Beams limit the load of few cells, and interference that of many.
        "traffic.load_gbps": min(1.25 * beams, 0.28 * cells) * rng.uniform(0.8, 1.15),
    }
    return load_scenario("cells_19", settings)


def draw_world(rng: np.random.Generator, beams: int, channels: int, base: str = "") -> Scenario:
    held = min(channels, 8) if rng.random() < 0.75 else int(rng.integers(2, min(channels, 8)))
    settings: dict[str, Any] = {
        "beams": beams,
        "channels": channels,
        "max_channels_per_beam": held,
        "terminals.count": int(rng.choice([60, 100, 100, 100, 150, 300])),
        "telescopes.count": int(rng.choice([0, 1, 1, 1, 2, 3])),
        "rain.mu": rng.uniform(-5.9, -3.8),
    }
    # Roughly what this size carries to evenly spread terminals, relative to the paper's.
    capacity = channels / 8 * (beams / 16) ** 0.6 * (held / channels) ** 0.6
    bases = ["paper", "hotspots", "starlink", "oneweb", "paper_low_snr"]
    base = base or rng.choice(bases, p=[0.3, 0.56, 0.06, 0.04, 0.04])
    load_gbps = capacity * load_scenario(base).traffic.load_gbps
    if base == "hotspots":
        clusters, share = int(rng.choice([1, 2, 2, 3, 3, 4])), rng.uniform(0.7, 0.95)
        settings["terminals.clusters"], settings["terminals.clustered_share"] = clusters, share
        settings["terminals.spread_km"] = rng.uniform(12, 28)
        load_gbps = min(10.5 * clusters / share * channels / 8, 55 * capacity)
    settings["traffic.load_gbps"] = load_gbps * rng.uniform(0.7, 1.15)
    return load_scenario(base, settings)


def under_another_sky(scenario: Scenario, rng: np.random.Generator) -> Scenario:
    """The scenario at a time that none of its evaluations meets."""
    sky = scenario.constellation
    if sky.start_spread_s:  # each seed has its own
        return scenario
    if sky.file:  # real elements age, so this stays within a day
        start, days = sky.start or _epoch_of(sky.file), rng.uniform(0.1, 0.6)
    else:
        start, days = sky.start or datetime(2025, 1, 1, tzinfo=UTC), 2 + rng.uniform(0, 30)
    return load_scenario(scenario, {"constellation.start": start + timedelta(days=days)})


@functools.cache
def _epoch_of(file: str) -> datetime:
    return read_elements(file).epoch
