"""The random mix of constellations and regions that `graph_attach` is trained on."""

from datetime import UTC, datetime, timedelta

import numpy as np

from leo_env import Scenario, load_scenario

# South, north, west, east, and terminals. South Asia is left out, to measure generalisation on.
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


def under_another_sky(scenario: Scenario, rng: np.random.Generator) -> Scenario:
    """A constellation's episode always starts at `constellation.start`, whatever its seed."""
    if scenario.constellation.file or scenario.constellation.start:
        return scenario
    start = datetime(2025, 1, 3, tzinfo=UTC) + timedelta(days=rng.uniform(0, 30))
    return load_scenario(scenario, {"constellation.start": start})


def draw_attach_world(rng: np.random.Generator) -> Scenario:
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
