"""A scenario's satellites: where they are, and which of them are near a place."""

import functools
from datetime import UTC, datetime
from typing import Any

import numpy as np

from leo_env.orbits import earth
from leo_env.orbits.elements import Elements
from leo_env.scenario.schema import Shell

WALKER_EPOCH = datetime(2025, 1, 1, tzinfo=UTC)
MAX_DRIFT_RAD_S = 1.3e-3  # no orbit crosses the ground faster
_SNAPSHOT_S = 120.0
_SNAPSHOTS_KEPT = 64


@functools.lru_cache(maxsize=8)
def walker(shells: tuple[Shell, ...]) -> Elements:
    """The elements of Walker shells."""
    names, columns = [], []
    for number, shell in enumerate(shells):
        count = shell.planes * shell.satellites_per_plane
        plane, place = np.divmod(np.arange(count), shell.satellites_per_plane)
        span_deg = 360 if shell.pattern == "delta" else 180
        # Each shell is turned by an odd angle, so that twin shells do not fly on top of each other.
        node_deg = span_deg * plane / shell.planes + 137.5 * number
        anomaly_deg = 360 * (place / shell.satellites_per_plane + shell.phasing * plane / count)
        names += [f"shell{number}_plane{p}_{s}" for p, s in zip(plane, place, strict=True)]
        columns.append(
            np.broadcast_arrays(shell.altitude_km, shell.inclination_deg, node_deg, anomaly_deg)
        )
    altitude_km, inclination_deg, node_deg, anomaly_deg = np.concatenate(columns, axis=1)
    return Elements.circular(
        names, WALKER_EPOCH, altitude_km, inclination_deg, node_deg % 360, anomaly_deg % 360
    )


class Sky:
    """Times are seconds from `start`. Worlds with the same satellites share one."""

    def __init__(self, elements: Elements, start: datetime, min_elevation_deg: float) -> None:
        self.elements, self.start, self.min_elevation_deg = elements, start, min_elevation_deg
        self._snapshots: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_snapshots": {}}

    def track_km(self, times_s: Any, satellites: np.ndarray | None = None) -> np.ndarray:
        """Positions, shaped (times, satellites, 3); NaN where an object is unusable."""
        return self.elements.track_km(self.start, np.asarray(times_s, float), satellites)

    def near(self, position_km: np.ndarray, time_s: float, reach_rad: float) -> np.ndarray:
        """At least the satellites whose footprints come within `reach_rad` of a position.

        A coarse snapshot narrows the search, so that no reset propagates a whole catalogue.
        """
        step = round(time_s / _SNAPSHOT_S)
        direction, footprint_rad = self._snapshot(step)
        slack_rad = reach_rad + MAX_DRIFT_RAD_S * abs(time_s - step * _SNAPSHOT_S) + 0.01
        limit = np.cos(np.minimum(footprint_rad + np.float32(slack_rad), np.pi))
        return np.flatnonzero(direction @ earth.unit(position_km).astype(np.float32) >= limit)

    def _snapshot(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        if step not in self._snapshots:
            if len(self._snapshots) == _SNAPSHOTS_KEPT:
                del self._snapshots[next(iter(self._snapshots))]
            position_km = self.track_km([step * _SNAPSHOT_S])[0]
            self._snapshots[step] = (
                earth.unit(position_km).astype(np.float32),
                earth.footprint_rad(position_km, self.min_elevation_deg).astype(np.float32),
            )
        return self._snapshots[step]
