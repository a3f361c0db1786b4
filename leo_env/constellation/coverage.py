"""Which satellites come over the ground, and which of them each terminal attaches to."""

import math

import numpy as np
from scipy.spatial import KDTree

from leo_env.episode.memory import require_memory, world_bytes
from leo_env.episode.setup import Setup
from leo_env.errors import InputError
from leo_env.orbits import earth
from leo_env.orbits.sky import MAX_DRIFT_RAD_S

_SURVEY_S = 10.0
_EARTH_MU_KM3_S2 = 398_600.4418
_FORECAST_STEPS, _FORECAST_S = 32, 3600.0  # at most; longer passes count as equal
_PAIRS_AT_ONCE = 20_000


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
    order = np.lexsort((found["j"], found["i"]))
    return np.stack([found["i"][order], found["j"][order]])


class Coverage:
    """`satellites` are the catalogue's rows whose footprints touch the ground in an episode."""

    def __init__(self, setup: Setup) -> None:
        scenario, self._sky = setup.scenario, setup.sky
        self._elevation_deg = scenario.constellation.min_elevation_deg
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

    def attach(
        self,
        terminal_km: np.ndarray,
        satellite_km: np.ndarray,
        time_s: float,
        earlier: np.ndarray | None = None,
    ) -> np.ndarray:
        """For each terminal, the visible satellite that will serve it longest; −1 if none.

        With `earlier`, each terminal chose some time ago: that share of the longest that any of
        its satellites has been in view.
        """
        best = np.full(len(terminal_km), -1)
        usable = np.flatnonzero(np.isfinite(satellite_km[:, 0]))
        reach_rad = earth.footprint_rad(satellite_km[usable], self._elevation_deg).max(initial=0)
        terminal, row = pairs_within(terminal_km, satellite_km[usable], 1.02 * reach_rad)
        satellite = usable[row]
        visible = earth.in_view(terminal_km[terminal], satellite_km[satellite], self._elevation_deg)
        terminal, satellite = terminal[visible], satellite[visible]
        if len(terminal) and earlier is not None:
            risen_s = self._in_view_s(terminal_km[terminal], satellite, satellite_km, time_s, -1)
            longest_s = np.zeros(len(best))
            np.maximum.at(longest_s, terminal, risen_s)
            was_up = risen_s >= (earlier * longest_s)[terminal]
            terminal, satellite = terminal[was_up], satellite[was_up]
        if len(terminal):
            service_s = self._in_view_s(terminal_km[terminal], satellite, satellite_km, time_s, 1)
            order = np.argsort(service_s, kind="stable")
            last_place = np.full(len(best), -1)
            np.maximum.at(last_place, terminal[order], np.arange(len(order)))
            best = np.where(last_place >= 0, satellite[order][last_place], -1)
        return best

    def _in_view_s(
        self,
        terminal_km: np.ndarray,
        satellite: np.ndarray,
        satellite_km: np.ndarray,
        time_s: float,
        direction: int,
    ) -> np.ndarray:
        """How long each terminal will see its satellite, or with a direction of −1 has seen it."""
        distinct, column = np.unique(satellite, return_inverse=True)
        now_km = satellite_km[distinct]
        turn_rad_s = np.sqrt(_EARTH_MU_KM3_S2 / earth.length(now_km) ** 3)
        pass_s = 2.3 * earth.footprint_rad(now_km, self._elevation_deg) / turn_rad_s
        step_s = min(pass_s.max(), _FORECAST_S) / _FORECAST_STEPS
        times_s = time_s + direction * step_s * np.arange(_FORECAST_STEPS + 1)
        track_km = self._sky.track_km(times_s, self.satellites[distinct])
        in_view_s = np.empty(len(satellite))
        for first in range(0, len(satellite), _PAIRS_AT_ONCE):
            part = slice(first, first + _PAIRS_AT_ONCE)
            height = earth.sin_elevation(terminal_km[part], track_km[:, column[part]])
            height = np.nan_to_num(height, nan=-1) - np.sin(np.radians(self._elevation_deg))
            height[-1] = np.minimum(height[-1], -1e-9)
            sets = np.argmax(height[1:] < 0, axis=0)
            before, after = np.take_along_axis(height, np.stack([sets, sets + 1]), axis=0)
            in_view_s[part] = step_s * (sets + before / (before - after))
        return in_view_s
