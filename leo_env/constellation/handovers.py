"""What handover papers report: how often terminals move, whether back, and how high they look."""

import numpy as np

from leo_env.orbits import earth
from leo_env.radio.links import Links

_PING_PONG_S = 60.0
_BINS_A_DEGREE = 100


class HandoverLog:
    """Times are those of orbit. Satellites are rows, and −1 is none."""

    def __init__(self, terminals: int) -> None:
        self.count = np.zeros(terminals, int)
        self._last_left, self._left_s = np.full(terminals, -1), np.zeros(terminals)
        self._ping_pongs = 0
        self._slots_by_elevation = np.zeros(90 * _BINS_A_DEGREE + 1, int)

    def add_moves(self, before: np.ndarray, after: np.ndarray, time_s: float) -> None:
        arrived, left = (after != before) & (after >= 0), (after != before) & (before >= 0)
        recent = time_s - self._left_s <= _PING_PONG_S + 1e-9
        self.count += arrived
        self._ping_pongs += int((arrived & recent & (after == self._last_left)).sum())
        self._last_left[left], self._left_s[left] = before[left], time_s

    def add_block(self, links: Links, covered: np.ndarray, slots: int) -> None:
        sines = -earth.dot(links.zenith[covered], links.direction[covered])
        bins = np.rint(_BINS_A_DEGREE * np.degrees(np.arcsin(sines.clip(0, 1)))).astype(int)
        np.add.at(self._slots_by_elevation, bins, slots)

    def metrics(self, orbit_s: float) -> dict[str, float]:
        cumulative = self._slots_by_elevation.cumsum()
        return {
            "handovers_per_minute": float(60 * self.count.mean() / orbit_s) if orbit_s else 0.0,
            "ping_pong_share": self._ping_pongs / max(int(self.count.sum()), 1),
            "serving_elevation_deg": int(cumulative.searchsorted(cumulative[-1] / 2))
            / _BINS_A_DEGREE,
        }
