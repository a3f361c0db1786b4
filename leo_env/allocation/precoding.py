"""Zero-forcing and MMSE precoding: on each channel, every beam is a mix of all the plain beams.

With R[i, j] the field at terminal i of a plain beam aimed at j, the weights are

    W = (R + diag(known floor ÷ power))⁻¹ for MMSE, and (R + 10⁻⁶ I)⁻¹ for zero-forcing.

Each column w is scaled to wᵀRw = 1, so a beam's power stays the power that it radiates. Terminal i
then hears beam j with (RW)[i, j]² of the peak gain. Phases are taken as known.
"""

import numpy as np

from leo_env.allocation.allocation import Allocation, enforce_power, scale_down
from leo_env.compiled.kernel import kernel
from leo_env.compiled.simd import add_product
from leo_env.compiled.struct import Floats, Floats2, Floats3, Ints, Struct

PRECODERS = "none", "zf", "mmse"
NONE, ZERO_FORCING, MMSE = range(3)
_ZERO_FORCING_LOADING = 1e-6
_MOST_LOADING, _LEAST_PIVOT = 1e100, 1e-14  # keep the arithmetic finite


class Precoder(Struct):
    """Its arrays are empty if `kind` is NONE."""

    kind: int
    size: float  # ka of the aperture
    field: Floats2  # R, (beams, beams)
    exposure_field: Floats2  # (receivers, beams): the root of a plain beam's exposure, with a sign
    # The result.
    power_w: Floats2  # (beams, channels): those that the weights came from
    own_gain: Floats2  # (beams, channels): (RW)[b, b]²
    coupling: Floats3  # (channels, beams, beams): (RW)², with 0 on the diagonal
    exposure: Floats3  # (receivers, beams, channels)
    # Scratch, for the beams that have power on one channel.
    members: Ints
    gram: Floats2
    weights: Floats2
    heard: Floats


def make_precoder(name: str, size: float, beams: int, channels: int) -> Precoder:
    if name == "none":
        return Precoder()
    precoder = Precoder(
        **{key: np.eye(beams) for key in ("field", "gram", "weights")},
        **{key: np.zeros((beams, channels)) for key in ("power_w", "own_gain")},
        kind=PRECODERS.index(name),
        size=size,
        coupling=np.zeros((channels, beams, beams)),
        members=np.zeros(beams, int),
        heard=np.zeros(beams),
    )
    resize_limits(precoder, 0)
    return precoder


def resize_limits(precoder: Precoder, receivers: int) -> None:
    precoder.exposure_field = np.zeros((receivers, len(precoder.field)))
    precoder.exposure = np.zeros((receivers, *precoder.power_w.shape))


@kernel
def enforce_precoded(precoder: Precoder, a: Allocation) -> float:
    """As `enforce`. The weights follow the cap and the budget, and are held for the EPFD limits."""
    cut_w = enforce_power(a)
    precode(precoder, a)
    for r in range(len(a.protected)):
        cut_w += scale_down(a, a.protected[r], precoded_load(precoder, a, r))
    return cut_w


@kernel
def precoded_load(precoder: Precoder, a: Allocation, r: int) -> float:
    """(4) for the precoded beams, as a share of the receiver's limit."""
    load = 0.0
    for m in range(a.power_w.shape[1]):
        if a.protected[r, m]:
            for b in range(a.used):
                load += precoder.exposure[r, b, m] * a.power_w[b, m]
    return load


@kernel
def spread_precoded(precoder: Precoder, a: Allocation) -> None:
    """I of (2) for the precoded beams."""
    for m in range(a.power_w.shape[1]):
        for b in range(a.used):
            heard_w = 0.0
            for other in range(a.used):
                heard_w += precoder.coupling[m, b, other] * a.power_w[other, m]
            a.interference_w[b, m] = heard_w


@kernel
def precode(precoder: Precoder, a: Allocation) -> None:
    """Work out the weights for the powers that stand, and what they do on the ground."""
    precoder.own_gain[:] = 0.0
    precoder.coupling[:] = 0.0
    precoder.exposure[:] = 0.0
    for m in range(a.power_w.shape[1]):
        count = 0
        for b in range(len(a.power_w)):
            precoder.power_w[b, m] = a.power_w[b, m]
            if a.power_w[b, m] > 0.0:
                precoder.members[count] = b
                count += 1
        for i, b in enumerate(precoder.members[:count]):
            for j, other in enumerate(precoder.members[:count]):
                precoder.gram[i, j] = precoder.weights[i, j] = precoder.field[b, other]
            if precoder.kind == MMSE:
                precoder.weights[i, i] += min(a.floor_w[b, m] / a.power_w[b, m], _MOST_LOADING)
            else:
                precoder.weights[i, i] += _ZERO_FORCING_LOADING
        _invert(precoder.weights, count)
        for j in range(count):
            _radiate(precoder, m, j, count)


@kernel
def _invert(matrix: np.ndarray, count: int) -> None:
    """Its first rows and columns, in place. It is positive definite, so no row need be swapped."""
    for k in range(count):
        pivot = matrix[k, k] if abs(matrix[k, k]) > _LEAST_PIVOT else _LEAST_PIVOT
        matrix[k, k] = 1.0
        for j in range(count):
            matrix[k, j] /= pivot
        for i in range(count):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0.0
                for j in range(count):
                    matrix[i, j] -= factor * matrix[k, j]


@kernel
def _radiate(precoder: Precoder, m: int, j: int, count: int) -> None:
    """The gains of the j-th beam on this channel. W is symmetric, so its row serves as w."""
    members, w, heard = (
        precoder.members[:count],
        precoder.weights[j, :count],
        precoder.heard[:count],
    )
    heard[:] = 0.0
    add_product(heard, w, precoder.gram)
    radiated, strongest = 0.0, 1e-300
    for i in range(count):
        radiated, strongest = radiated + w[i] * heard[i], max(strongest, heard[i] ** 2)
    # No beam beats the peak gain, though rounding could say so where terminals nearly coincide.
    radiated, b = max(radiated, strongest), members[j]
    for i, other in enumerate(members):
        precoder.coupling[m, other, b] = heard[i] ** 2 / radiated
    precoder.own_gain[b, m], precoder.coupling[m, b, b] = precoder.coupling[m, b, b], 0.0
    for r in range(len(precoder.exposure_field)):
        towards = 0.0
        for i, other in enumerate(members):
            towards += precoder.exposure_field[r, other] * w[i]
        precoder.exposure[r, b, m] = towards**2 / radiated
