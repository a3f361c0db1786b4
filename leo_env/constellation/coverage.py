"""Which satellites come over the ground, and which of them each terminal can use."""

import math

import numpy as np
from scipy.spatial import KDTree

from leo_env.constellation.visibility import Horizon, count_usable_steps, find_usable
from leo_env.episode.memory import require_memory, world_bytes
from leo_env.episode.setup import Setup
from leo_env.errors import InputError
from leo_env.orbits import earth
from leo_env.orbits.sky import MAX_DRIFT_RAD_S
from leo_env.scenario.unused import warn_of_unused

_SURVEY_S = 10.0
_EARTH_MU_KM3_S2 = 398_600.4418
_FORECAST_STEPS, _FORECAST_S = 32, 3600.0  # at most; longer passes count as equal


def chord(angle_rad: np.ndarray | float) -> np.ndarray:
    return 2 * np.sin(np.minimum(angle_rad, np.pi) / 2)


def pairs_within(first: np.ndarray, second: np.ndarray, angle_rad: float) -> np.ndarray:
    """The (row, row) pairs of positions this close as seen from the Earth's centre, sorted."""
    if not (len(first) and len(second)):
        return np.zeros((2, 0), int)
    trees = KDTree(earth.unit(first)), KDTree(earth.unit(second))
    found = trees[0].sparse_distance_matrix(
        trees[1], float(chord(angle_rad)), output_type="ndarray"
    )
    return np.stack(np.divmod(np.sort(found["i"] * len(second) + found["j"]), len(second)))


class Coverage:
    """`satellites` are the catalogue's rows whose footprints touch the ground in an episode."""

    def __init__(self, setup: Setup) -> None:
        scenario, self._sky = setup.scenario, setup.sky
        self._elevation_deg = scenario.constellation.min_elevation_deg
        warn_of_unused(scenario, whole_constellation=True)
        self._require_memory(setup)
        outline_km, slack_rad = setup.ground.outline()
        tree, seen = KDTree(earth.unit(outline_km)), np.zeros(len(self._sky.elements), bool)
        duration_s = scenario.slots * scenario.slot_s
        steps = math.ceil(duration_s / _SURVEY_S)
        slack_rad += MAX_DRIFT_RAD_S * duration_s / steps / 2
        for time_s in np.linspace(0, duration_s, steps + 1):
            rows = np.flatnonzero(~seen)
            position_km = self._sky.track_km([time_s], rows)[0]
            usable = np.isfinite(position_km[:, 0])
            rows, position_km = rows[usable], position_km[usable]
            reach_rad = 1.02 * earth.footprint_rad(position_km, self._elevation_deg) + slack_rad
            seen[rows] = tree.query(earth.unit(position_km))[0] <= chord(reach_rad)
        self.satellites = np.flatnonzero(seen)
        if not len(self.satellites):
            raise InputError(f"scenario {scenario.name}: no satellite comes over the terminals")

    def _require_memory(self, setup: Setup) -> None:
        """The largest arrays hold each pair of a terminal and a satellite in its view."""
        reach_rad = earth.footprint_rad(self._sky.track_km([0.0])[0], self._elevation_deg)
        in_view = np.nansum(1 - np.cos(reach_rad))  # twice the mean, as shells crowd some latitudes
        needed_bytes = world_bytes(setup) + 150 * in_view * setup.most_terminals
        require_memory(needed_bytes, f"scenario {setup.scenario.name}", "lower terminals.count")

    def positions_km(self, time_s: float) -> np.ndarray:
        return self._sky.track_km([time_s], self.satellites)[0]

    def usable_pairs(
        self, horizon: Horizon, terminals: np.ndarray, satellite_km: np.ndarray
    ) -> np.ndarray:
        """The (terminal, satellite) pairs that may be linked now, sorted."""
        flying = np.flatnonzero(np.isfinite(satellite_km[:, 0]))
        reach_rad = earth.footprint_rad(satellite_km[flying], self._elevation_deg).max(initial=0)
        row, column = pairs_within(
            horizon.position_km[terminals], satellite_km[flying], 1.02 * reach_rad
        )
        pairs, usable = np.stack([terminals[row], flying[column]]), np.empty(len(row), bool)
        find_usable(horizon, pairs[0], pairs[1], satellite_km, usable)
        return np.ascontiguousarray(pairs[:, usable])

    def usable_s(
        self,
        horizon: Horizon,
        terminal: np.ndarray,
        satellite: np.ndarray,
        satellite_km: np.ndarray,
        time_s: float,
        direction: int,
    ) -> np.ndarray:
        """How long each pair will stay usable, or with a direction of −1 has been."""
        wanted = np.bincount(satellite, minlength=len(satellite_km)) > 0
        now_km = satellite_km[wanted]
        turn_rad_s = np.sqrt(_EARTH_MU_KM3_S2 / earth.length(now_km) ** 3)
        pass_s = 2.3 * earth.footprint_rad(now_km, self._elevation_deg) / turn_rad_s
        step_s = min(pass_s.max(), _FORECAST_S) / _FORECAST_STEPS
        times_s = time_s + direction * step_s * np.arange(_FORECAST_STEPS + 1)
        track_km = self._sky.track_km(times_s, self.satellites[wanted]).swapaxes(0, 1).copy()
        steps, rows = np.empty(len(satellite)), (wanted.cumsum() - 1)[satellite]
        count_usable_steps(horizon, np.ascontiguousarray(terminal), rows, track_km, steps)
        return step_s * np.maximum(steps, 0)
