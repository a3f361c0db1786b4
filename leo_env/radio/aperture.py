"""The field of a circular aperture, 2 J₁(x) ÷ x with x = ka sin θ, for kernels."""

import math

import numpy as np

from leo_env.compiled.kernel import kernel
from leo_env.radio.antennas import SPEED_OF_LIGHT_M_S

_SERIES_END = 12.0  # of x. Either way of working it out is right to 1e-10 there.
# The power series in x², and Hankel's expansion in 1 ÷ x, each from its highest term.
_SERIES = np.cumprod([1.0] + [-0.25 / (k * (k + 1)) for k in range(1, 28)])[::-1].copy()
_HANKEL = np.cumprod([1.0] + [(4 - (2 * k - 1) ** 2) / (8 * k) for k in range(1, 22)])[::-1].copy()


def electrical_size(aperture_m: float, ghz: float) -> float:
    """ka: the aperture's circumference in wavelengths."""
    return math.pi * aperture_m * ghz * 1e9 / SPEED_OF_LIGHT_M_S


@kernel
def field_between(size: float, a: np.ndarray, b: np.ndarray) -> float:
    """Along unit vector `b`, of a beam along `a`, with its sign. Past 90° it stays as there."""
    cos = max(a[0] * b[0] + a[1] * b[1] + a[2] * b[2], 0.0)
    x_squared = size**2 * max(1.0 - cos**2, 0.0)
    if x_squared < _SERIES_END**2:
        field = 0.0
        for term in _SERIES:
            field = field * x_squared + term
        return field
    x, even, odd = math.sqrt(x_squared), 0.0, 0.0
    for k in range(0, len(_HANKEL), 2):
        odd, even = _HANKEL[k] - odd / x_squared, _HANKEL[k + 1] - even / x_squared
    phase = x - 0.75 * math.pi
    j1 = math.sqrt(2.0 / (math.pi * x)) * (even * math.cos(phase) - odd / x * math.sin(phase))
    return 2.0 * j1 / x
