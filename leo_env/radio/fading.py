"""Fast fading, and the late and noisy reports of it. Both depend on the seed alone.

A link's amplitude h is a direct part plus a scattered one, which is a complex Gaussian that
drifts as a first-order process. Its gain is multiplied by |h|².
"""

import functools
import math

import numpy as np

from leo_env.compiled.arrays import WritesToItsArrays
from leo_env.compiled.kernel import kernel
from leo_env.compiled.struct import Floats3, Struct
from leo_env.radio.links import Links, slot_in_block
from leo_env.scenario.schema import Scenario

# b, m and Ω of Abdi, Lau, Alouini and Kaveh (2003).
SHADOWING = {
    "light": (0.158, 19.4, 1.29),
    "average": (0.126, 10.1, 0.835),
    "heavy": (0.063, 0.739, 0.000897),
}
_SHADOW_TIME_CONSTANT_S = 1.0
_DEEPEST_FADE = 1e-12  # keeps a floor finite
_NORMAL_GRID = np.linspace(-8, 8, 3201)


class TrueFading(Struct):
    """No satellite holds this, so nothing that decides can read it."""

    factor: Floats3  # |h|², by slot of the block, terminal and channel; empty on a known link


@kernel
def true_gain(fading: TrueFading, links: Links, slot: int, u: int, m: int) -> float:
    if len(fading.factor):
        return links.mean_gain[u, m] * fading.factor[slot_in_block(links, slot), u, m]
    return links.gain[u, m]


def gain_varies(scenario: Scenario) -> bool:
    """Whether the true or the known gain changes from slot to slot."""
    return scenario.fading.model != "none" or scenario.reports.error_db > 0


class FadingField(WritesToItsArrays):
    """Every terminal's fading, block after block."""

    def __init__(self, scenario: Scenario, terminals: int, seed: list[int]) -> None:
        self._scenario, self.truth = scenario, TrueFading()
        if not gain_varies(scenario):
            return
        self._shape = terminals, scenario.channels
        start_rng, self._error_rng, *others = np.random.default_rng(seed).spawn(6)
        self._rngs, past_rngs = others[:2], others[2:]
        self._scattered = start_rng.standard_normal((2, *self._shape))  # real and imaginary
        self._shadow = start_rng.standard_normal(terminals)
        # The process looks alike backwards. Drawn so, the past leaves the future as it is.
        start = self._scattered.copy(), self._shadow.copy()
        self._unreported = self._draw(scenario.report_delay_slots + 1, *start, past_rngs)[:0:-1]

    def advance(self, links: Links, first_slot: int) -> None:
        """Draw the block that begins here. `links.gain` must hold its mean gain."""
        scenario = self._scenario
        if not gain_varies(scenario):
            return
        slots = min(scenario.block_slots, scenario.slots - first_slot)
        self.truth.factor = self._draw(slots, self._scattered, self._shadow, self._rngs)
        reported = self.truth.factor
        if len(self._unreported):
            in_order = np.concatenate([self._unreported, reported])
            reported, self._unreported = in_order[:slots], in_order[slots:].copy()
        if error_db := scenario.reports.error_db:
            errors = self._error_rng.standard_normal(reported.shape)
            reported = reported * np.exp(error_db * math.log(10) / 10 * errors)
        links.mean_gain, links.reported, links.first_slot = links.gain.copy(), reported, first_slot

    def _draw(
        self, slots: int, scattered: np.ndarray, shadow: np.ndarray, rngs: list[np.random.Generator]
    ) -> np.ndarray:
        """|h|² in so many slots from this state, which is moved on past them."""
        settings, slot_s = self._scenario.fading, self._scenario.slot_s
        if settings.model == "none":
            return np.ones((slots, *self._shape))
        factor = np.empty((slots, *self._shape))
        if settings.model == "rician":
            k = 10 ** (settings.k_db / 10)
            direct, spread = np.full(factor.shape[:2], math.sqrt(k / (k + 1))), 1 / (2 * (k + 1))
        else:
            normal = rngs[1].standard_normal(factor.shape[:2])
            _drift(shadow, math.exp(-slot_s / _SHADOW_TIME_CONSTANT_S), normal)
            direct = np.interp(normal, _NORMAL_GRID, _direct_amplitudes(settings.shadowing))
            spread = SHADOWING[settings.shadowing][0]
        memory = math.exp(-1e3 * slot_s / settings.time_constant_ms)
        picks = np.frombuffer(rngs[0].bytes(4 * factor.size), "<u2").reshape(slots, 2, -1)
        parts = scattered.reshape(2, -1)
        _scatter(parts, memory, picks, _normal_quantiles(), direct, math.sqrt(spread), factor)
        return factor


@functools.cache
def _direct_amplitudes(shadowing: str) -> np.ndarray:
    """The A that is as likely to be passed as each point of the normal grid. A² is Gamma."""
    from scipy.special import gammainccinv, ndtr  # slow to import

    _, shape, mean = SHADOWING[shadowing]
    return np.sqrt(gammainccinv(shape, ndtr(-_NORMAL_GRID)) * mean / shape)


@functools.cache
def _normal_quantiles() -> np.ndarray:
    """Equally likely values of a unit normal. Picking one is ten times as fast as drawing one."""
    from scipy.special import ndtri  # slow to import

    values = ndtri((np.arange(2**16) + 0.5) / 2**16)
    return (values / values.std()).astype(np.float32)


@kernel
def _drift(state: np.ndarray, memory: float, values: np.ndarray) -> None:
    """`values` come in as fresh normals, and leave as the states."""
    fresh = math.sqrt(1.0 - memory**2)
    for row in values:
        for k in range(len(state)):
            row[k], state[k] = state[k], memory * state[k] + fresh * row[k]


@kernel
def _scatter(
    parts: np.ndarray,
    memory: float,
    picks: np.ndarray,
    normals: np.ndarray,
    direct: np.ndarray,
    sigma: float,
    out: np.ndarray,
) -> None:
    """Write each slot's |h|², and move the real and imaginary `parts` on by the picked normals."""
    fresh, channels = math.sqrt(1.0 - memory**2), out.shape[2]
    for slot in range(len(out)):
        for u in range(out.shape[1]):
            for m in range(channels):
                real, imaginary = parts[0, u * channels + m], parts[1, u * channels + m]
                power = (direct[slot, u] + sigma * real) ** 2 + (sigma * imaginary) ** 2
                out[slot, u, m] = max(power, _DEEPEST_FADE)
        for part in range(2):
            for k in range(parts.shape[1]):
                parts[part, k] = memory * parts[part, k] + fresh * normals[picks[slot, part, k]]
