"""Rain at each terminal: ln(A in dB) is normal, and drifts as a first-order process."""

import math

import numpy as np

from leo_env.compiled.arrays import WritesToItsArrays
from leo_env.scenario.schema import Rain

# ITU-R P.1853-2: sites d km apart correlate as the sum of share × exp(−d / scale).
_SHARES, _SCALES_KM = np.array([0.59, 0.41]), np.array([31.0, 800.0])
_WAVES = 128  # for each scale
# The waves at each terminal are kept if they fit in this, and are otherwise worked out each block.
WAVE_BYTES_A_TERMINAL, MOST_KEPT_BYTES = 4 * _WAVES * 4, 2**28
_TERMINALS_AT_ONCE = 2048


class RainField(WritesToItsArrays):
    """Independent rain for each terminal or, if correlated, a field of random plane waves.

    The waves' frequencies follow the Cauchy law, whose transform is the exponential. That gives
    the wanted correlation at a cost linear in the terminals.
    """

    def __init__(self, rain: Rain, position_km: np.ndarray, rng: np.random.Generator) -> None:
        self._rain, self._rng = rain, rng
        if rain.correlated:
            cauchy = rng.standard_normal((2, _WAVES, 3)) / rng.standard_normal((2, _WAVES, 1))
            self._wave_per_km = (cauchy / _SCALES_KM[:, None, None]).reshape(-1, 3)
            self._position_km, self._basis = position_km.copy(), None
            if len(position_km) * WAVE_BYTES_A_TERMINAL <= MOST_KEPT_BYTES:
                self._basis = self._waves_at(position_km)
        self._state = rng.standard_normal(4 * _WAVES if rain.correlated else len(position_km))

    def attenuation_db(self) -> np.ndarray:
        """At 12 GHz."""
        normal = self._field() if self._rain.correlated else self._state
        return np.exp(self._rain.mu + self._rain.sigma * normal) * self._rain.enabled

    def drift(self, elapsed_s: float) -> None:
        memory = math.exp(-elapsed_s / self._rain.time_constant_s)
        fresh = self._rng.standard_normal(len(self._state))
        self._state = memory * self._state + math.sqrt(1 - memory**2) * fresh

    def replace(self, terminals: np.ndarray, position_km: np.ndarray) -> None:
        """New terminals, at these positions, take these places."""
        if self._rain.correlated:
            self._position_km[terminals] = position_km
            if self._basis is not None:
                self._basis[terminals] = self._waves_at(position_km)
        else:
            self._state[terminals] = self._rng.standard_normal(len(terminals))

    def _field(self) -> np.ndarray:
        kept = [] if self._basis is None else [self._basis]
        parts = kept or map(self._waves_at, self._parts())
        # Not `@`: BLAS's threads would spin on afterwards, on the cores that the kernels need.
        state = self._state.astype(np.float32)
        return np.concatenate([np.einsum("uw,w->u", part, state) for part in parts], dtype=float)

    def _parts(self) -> list[np.ndarray]:
        return np.array_split(self._position_km, 1 + len(self._position_km) // _TERMINALS_AT_ONCE)

    def _waves_at(self, position_km: np.ndarray) -> np.ndarray:
        turns = np.einsum("ux,xw->uw", position_km, self._wave_per_km.T.copy() / (2 * np.pi))
        phase = (turns - np.rint(turns)).astype(np.float32) * np.float32(2 * np.pi)
        waves = np.empty((len(phase), 2, 2 * _WAVES), np.float32)
        np.cos(phase, out=waves[:, 0])
        np.sin(phase, out=waves[:, 1])
        waves *= np.repeat(np.sqrt(_SHARES / _WAVES), _WAVES).astype(np.float32)
        return waves.reshape(len(phase), 4 * _WAVES)
