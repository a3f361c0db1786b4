"""Random worlds of every kind that the suite has, which `mix=suite` gives these networks."""

import numpy as np

from agents.training.worlds import SIZES, draw_cells, draw_world
from leo_env import Scenario, load_scenario

HOPPING_BEAMS = (3, 4, 4, 4, 5, 6, 8, 10, 10, 12)
SUITE_KINDS = (
    *("ground", "deadlines", "cells", "ground", "real", "cells", "deadlines", "ground"),
    *("cells", "ground", "phones", "deadlines", "ground", "cells", "real", "cells"),
)


def draw_suite(rng: np.random.Generator, worlds: int) -> list[Scenario]:
    """Each update then serves them all."""
    size, hopping_beams = SIZES[rng.integers(len(SIZES))], int(rng.choice(HOPPING_BEAMS))
    cells = int(hopping_beams * rng.uniform(3, 5.5))
    draws = {
        "ground": lambda: draw_world(rng, *size),
        "real": lambda: draw_world(rng, *size, rng.choice(["starlink", "oneweb"], p=[0.8, 0.2])),
        "cells": lambda: draw_cells(rng, hopping_beams, cells),
        "phones": lambda: _draw_phones(rng),
        "deadlines": lambda: _draw_deadlines(rng),
    }
    return [draws[kind]() for kind in np.resize(SUITE_KINDS, worlds)]


def _draw_phones(rng: np.random.Generator) -> Scenario:
    """One satellite of `handhelds`, with as many phones as a busy one has."""
    count = int(rng.integers(150, 450))
    settings = {
        "terminals.count": count,
        "traffic.load_gbps": 0.0018 * count * rng.uniform(0.8, 1.2),
        "constellation.reassign_s": Scenario().constellation.reassign_s,
    }
    return load_scenario("handhelds", settings)


def _draw_deadlines(rng: np.random.Generator) -> Scenario:
    settings = {
        "terminals.clusters": int(rng.choice([2, 3, 3, 3, 4])),
        "traffic.classes.video.load_gbps": rng.uniform(2, 4.5),
        "traffic.classes.video.deadline_ms": rng.choice([8, 10, 10, 10, 16]),
        "traffic.classes.bulk.load_gbps": rng.uniform(52, 68),
    }
    return load_scenario("deadlines", settings)
