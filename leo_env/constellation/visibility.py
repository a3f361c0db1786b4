"""Whether a terminal may use a satellite, and for how long."""

import math

import numpy as np

from leo_env.compiled.kernel import kernel
from leo_env.compiled.struct import Floats2, Struct
from leo_env.orbits.arc import cos_to_arc
from leo_env.radio.links import Links, along, line_of_sight
from leo_env.scenario.schema import Constellation


class Horizon(Struct):
    """What limits each terminal's view."""

    position_km: Floats2
    zenith: Floats2
    least_sin_elevation: float
    most_arc_cos: float  # 1 if links may pass through the arc


def make_horizon(constellation: Constellation, links: Links) -> Horizon:
    return Horizon(
        position_km=links.position_km,
        zenith=links.zenith,
        least_sin_elevation=math.sin(math.radians(constellation.min_elevation_deg)),
        most_arc_cos=math.cos(math.radians(constellation.arc_avoidance_deg)),
    )


@kernel
def _clearance(horizon: Horizon, u: int, satellite_km: np.ndarray) -> float:
    """Negative if the link is ruled out, and falling smoothly to zero before that."""
    if math.isnan(satellite_km[0]):
        return -1.0 - horizon.least_sin_elevation
    x, y, z, _ = line_of_sight(horizon.position_km[u], satellite_km)
    clearance = along(horizon.zenith[u], x, y, z) - horizon.least_sin_elevation
    if horizon.most_arc_cos < 1.0 and clearance >= 0.0:
        return min(clearance, horizon.most_arc_cos - cos_to_arc(horizon.position_km[u], x, y, z))
    return clearance


@kernel
def find_usable(
    horizon: Horizon,
    terminal: np.ndarray,
    satellite: np.ndarray,
    satellite_km: np.ndarray,
    usable: np.ndarray,
) -> None:
    """For each pair. A satellite past the last row stands for none."""
    for pair, u in enumerate(terminal):
        exists = satellite[pair] < len(satellite_km)
        usable[pair] = exists and _clearance(horizon, u, satellite_km[satellite[pair]]) >= 0.0


@kernel
def count_usable_steps(
    horizon: Horizon,
    terminal: np.ndarray,
    satellite: np.ndarray,
    track_km: np.ndarray,
    steps: np.ndarray,
) -> None:
    """How far along `track_km`, shaped (satellites, steps, 3), each pair stays usable."""
    last = track_km.shape[1] - 1
    for pair, u in enumerate(terminal):
        track = track_km[satellite[pair]]
        before = _clearance(horizon, u, track[0])
        for step in range(1, last + 1):
            after = _clearance(horizon, u, track[step])
            if after < 0.0 or step == last:
                steps[pair] = step - 1 + before / (before - min(after, -1e-9))
                break
            before = after
