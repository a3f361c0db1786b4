"""Which satellites come over the ground, and which of them each terminal can use."""

import math
import warnings
from datetime import timedelta
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from leo_env.constellation.visibility import Horizon, count_usable_steps, find_usable
from leo_env.episode.memory import world_bytes
from leo_env.episode.setup import SKY_STREAM, Setup, random_stream
from leo_env.errors import InputError
from leo_env.free_memory import require_memory
from leo_env.orbits import earth
from leo_env.orbits.elements import STALE_DAYS
from leo_env.orbits.sky import MAX_DRIFT_RAD_S
from leo_env.scenario.schema import Scenario
from leo_env.scenario.unused import warn_of_unused

_SURVEY_S = 10.0
_LONGEST_BLOCK_S = 30.0  # a low satellite serves a place for two minutes or so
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
    """`satellites` are the catalogue's rows whose footprints touch the ground in an episode.

    Times are seconds of orbit from the episode's start, which the seed draws.
    """

    def __init__(self, setup: Setup, seed: int = 0, every_satellite: bool = False) -> None:
        scenario, self._sky = setup.scenario, setup.sky
        if scenario.precoding != "none":
            raise InputError(
                f"scenario {scenario.name}: precoding is for one satellite, because what precoded "
                "beams do to other satellites' terminals is not modelled. Set precoding to none, "
                "or do not fly the constellation"
            )
        spread_s = scenario.constellation.start_spread_s
        self.start_s = random_stream(seed, SKY_STREAM).uniform(0, spread_s)
        self._elevation_deg = scenario.constellation.min_elevation_deg
        warn_of_unused(scenario, whole_constellation=True)
        self._warn_of_long_times(scenario)
        self._require_memory(setup)
        outline_km, slack_rad = setup.ground.outline()
        tree, seen = (
            KDTree(earth.unit(outline_km)),
            np.full(len(self._sky.elements), every_satellite),
        )
        duration_s = scenario.orbit_s(scenario.slots)
        steps = math.ceil(duration_s / _SURVEY_S)
        slack_rad += MAX_DRIFT_RAD_S * duration_s / steps / 2
        for time_s in np.linspace(0, duration_s, steps + 1):
            if not len(rows := np.flatnonzero(~seen)):
                break
            position_km = self._track_km([time_s], rows)[0]
            usable = np.isfinite(position_km[:, 0])
            rows, position_km = rows[usable], position_km[usable]
            reach_rad = 1.02 * earth.footprint_rad(position_km, self._elevation_deg) + slack_rad
            seen[rows] = tree.query(earth.unit(position_km))[0] <= chord(reach_rad)
        seen[0] |= spread_s > 0 and not seen.any()  # one empty sky among many is an outage
        self.satellites = np.flatnonzero(seen)
        if not len(self.satellites):
            raise InputError(f"scenario {scenario.name}: no satellite comes over the terminals")

    def _track_km(self, times_s: Any, satellites: np.ndarray) -> np.ndarray:
        return self._sky.track_km(self.start_s + np.asarray(times_s), satellites)

    def _warn_of_long_times(self, scenario: Scenario) -> None:
        sky, block_s = scenario.constellation, scenario.orbit_s(scenario.block_slots)
        if sky.time_lapse > 1 and block_s > _LONGEST_BLOCK_S:
            warnings.warn(
                f"at a constellation.time_lapse of {sky.time_lapse}, the satellites jump "
                f"{block_s:g} s at a time, so handovers are missed and counted too low",
                stacklevel=1,
            )
        last_days = (sky.start_spread_s + scenario.orbit_s(scenario.slots)) / 86_400
        age_days = (self._sky.start - self._sky.elements.epoch) / timedelta(days=1) + last_days
        if sky.file and (sky.time_lapse > 1 or sky.start_spread_s) and age_days > STALE_DAYS:
            warnings.warn(
                f"{sky.file}: episodes run until {age_days:,.1f} days after its epoch, where SGP4 "
                f"is good for about {STALE_DAYS:.0f}. Lower constellation.start_spread_s or "
                ".time_lapse",
                stacklevel=1,
            )

    def _require_memory(self, setup: Setup) -> None:
        """The largest arrays hold each pair of a terminal and a satellite in its view."""
        reach_rad = earth.footprint_rad(self._sky.track_km([0.0])[0], self._elevation_deg)
        in_view = np.nansum(1 - np.cos(reach_rad))  # twice the mean, as shells crowd some latitudes
        needed_bytes = world_bytes(setup) + 150 * in_view * setup.most_terminals
        require_memory(needed_bytes, f"scenario {setup.scenario.name}", "lower terminals.count")

    def positions_km(self, time_s: float) -> np.ndarray:
        return self._track_km([time_s], self.satellites)[0]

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
        track_km = self._track_km(times_s, self.satellites[wanted]).swapaxes(0, 1).copy()
        steps, rows = np.empty(len(satellite)), (wanted.cumsum() - 1)[satellite]
        count_usable_steps(horizon, np.ascontiguousarray(terminal), rows, track_km, steps)
        return step_s * np.maximum(steps, 0)
