"""Antenna patterns, the paper's, the ITU's, 3GPP's and users' own.

Each is a table of angular segments, within which the gain in dBi is a + bφ² + c log₁₀ φ or a
straight line, so one kernel evaluates them all. Its first level is the gain on the axis, and its
last segment is flat.
"""

import functools
import math

import numpy as np

from leo_env.compiled.kernel import kernel
from leo_env.errors import InputError

SPEED_OF_LIGHT_M_S = 299_792_458.0
Segment = tuple[float, float, float, float]  # up to this angle in degrees: a, b, c
_NEPERS_PER_DB = math.log(10) / 10
END_COS, LEVEL, _CURVE, _EXPONENT, _SLOPE, _START_DEG = range(6)  # the columns of a table
_SHORT_TABLE = 8  # segments. A longer one is searched by bisection.
# Where a function is sampled: 0.1% apart, so that narrow beams and wide ones are resolved alike.
SAMPLED_DEG = np.append(0.0, np.geomspace(0.01, 180, 9800))


@kernel
def _angle_deg(cos: float) -> float:
    """acos. Up to 20°, its series in the squared chord is right to 1e-12 and far cheaper."""
    c2 = max(2.0 - 2.0 * cos, 0.0)
    if c2 > 0.125:
        return math.degrees(math.acos(max(cos, -1.0)))
    tail = 1 / 3150 + c2 * (1 / 16632 + c2 * (1 / 84084 + c2 / 411840))
    return math.degrees(
        math.sqrt(c2 + c2 * c2 * (1 / 12 + c2 * (1 / 90 + c2 * (1 / 560 + c2 * tail))))
    )


@kernel
def gain(pattern: np.ndarray, cos_off_axis: float) -> float:
    """The power gain, as a ratio, at the angle with this cosine."""
    row = len(pattern) - 1
    if row > _SHORT_TABLE:
        first = 0
        while first < row:
            middle = (first + row) // 2
            first, row = (
                (first, middle) if cos_off_axis >= pattern[middle, END_COS] else (middle + 1, row)
            )
    while row > 0 and cos_off_axis >= pattern[row - 1, END_COS]:
        row -= 1
    level, curve, exponent = pattern[row, LEVEL], pattern[row, _CURVE], pattern[row, _EXPONENT]
    if curve == 0.0 and exponent == 0.0 and pattern[row, _SLOPE] == 0.0:
        return level
    angle_deg = _angle_deg(cos_off_axis)
    if pattern[row, _SLOPE] != 0.0:
        return level * math.exp(pattern[row, _SLOPE] * (angle_deg - pattern[row, _START_DEG]))
    if curve != 0.0:
        return level * math.exp(curve * angle_deg**2)
    if exponent == -2.5:  # nearly every side lobe, and much cheaper than a general power
        return level / (angle_deg**2 * math.sqrt(angle_deg))
    return level * angle_deg**exponent


@kernel
def gain_between(pattern: np.ndarray, a: np.ndarray, b: np.ndarray) -> float:
    """The gain along unit vector `b` of an antenna that points along unit vector `a`."""
    return gain(pattern, a[0] * b[0] + a[1] * b[1] + a[2] * b[2])


@kernel
def peak_gain(pattern: np.ndarray) -> float:
    return pattern[0, LEVEL]


@kernel
def _fill_gains(pattern: np.ndarray, cosines: np.ndarray, out: np.ndarray) -> None:
    for index in range(len(cosines)):
        out[index] = gain(pattern, cosines[index])


def gains(pattern: np.ndarray, cos_off_axis: np.ndarray) -> np.ndarray:
    """`gain` over an array."""
    out = np.empty(np.shape(cos_off_axis))
    _fill_gains(pattern, np.ravel(cos_off_axis), out.reshape(-1))
    return out


@functools.cache
def transmit_pattern(name: str, peak_dbi: float, half_beamwidth_deg: float) -> np.ndarray:
    """The paper's pattern, or S.1528's, which lacks its flat top."""
    if name not in ("paper", "s1528"):
        raise InputError(f"unknown transmit pattern {name!r}: give paper or s1528")
    shoulder_deg, far_dbi = 1.5 * half_beamwidth_deg, 5.0
    side_dbi = peak_dbi - 6.75 + 25 * math.log10(shoulder_deg)
    flat_top = [(half_beamwidth_deg, peak_dbi, 0.0, 0.0)] if name == "paper" else []
    edge_deg = 20.0 if name == "paper" else 10 ** ((side_dbi - far_dbi) / 25)
    main_lobe = (shoulder_deg, peak_dbi, -3 / half_beamwidth_deg**2, 0)
    return _table([*flat_top, main_lobe, (edge_deg, side_dbi, 0, -25), (180, far_dbi, 0, 0)])


@functools.cache
def receive_pattern(name: str, peak_dbi: float, diameter_m: float, ghz: float) -> np.ndarray:
    """A pattern with this peak or, for the ITU's, with that of a dish of this diameter."""
    if name == "isotropic":
        return _table([(90, peak_dbi, 0, 0), (180, peak_dbi, 0, 0)])
    if name == "bessel":
        return bessel_pattern(peak_dbi, diameter_m, ghz)
    if name == "paper":
        if peak_dbi < 10:
            raise InputError(
                f"the paper's pattern is a dish's, and needs 10 dBi or more, not {peak_dbi:g}: "
                "for a handheld, set antennas.receive_pattern to isotropic"
            )
        return _table([(1, peak_dbi, 0, 0), (40, peak_dbi, 0, -25), (180, -5, 0, 0)])
    wavelengths = diameter_m * ghz * 1e9 / SPEED_OF_LIGHT_M_S
    least = {"s465": 10, "s1428": 20, "ra1631": 20}.get(name)
    if least is None:
        raise InputError(
            f"unknown receive pattern {name!r}: "
            "give paper, s465, s1428, ra1631, bessel or isotropic"
        )
    if wavelengths < least:
        raise InputError(
            f"the {name} pattern needs a diameter of at least {least} wavelengths, "
            f"and {diameter_m} m is {wavelengths:.1f} at {ghz} GHz"
        )
    return _table({"s465": _s465, "s1428": _s1428, "ra1631": _ra1631}[name](wavelengths))


@functools.cache
def bessel_pattern(peak_dbi: float, aperture_m: float, ghz: float) -> np.ndarray:
    """3GPP's circular aperture, (2 J₁(x) / x)². Behind it, the gain stays as at 90°."""
    from scipy.special import j1  # slow to import

    angle_deg = SAMPLED_DEG[SAMPLED_DEG <= 90]
    x = np.pi * aperture_m * ghz * 1e9 / SPEED_OF_LIGHT_M_S * np.sin(np.radians(angle_deg[1:]))
    field = np.append(1.0, np.maximum(np.abs(2 * j1(x) / x), 1e-10))
    return tabulated_pattern(angle_deg, peak_dbi + 20 * np.log10(field))


def _main_lobe(d: float, peak_dbi: float, plateau_dbi: float, end_deg: float) -> list[Segment]:
    """A parabola down to a plateau, for a dish d wavelengths across."""
    foot_deg = min(20 / d * math.sqrt(peak_dbi - plateau_dbi), end_deg)
    return [(foot_deg, peak_dbi, -0.0025 * d**2, 0), (end_deg, plateau_dbi, 0, 0)]


def _s465(d: float) -> list[Segment]:
    start_deg = max(1, 100 / d) if d >= 50 else max(2, 114 * d**-1.09)
    # S.465 defines no main lobe, so this borrows S.1428's.
    main = _main_lobe(d, 20 * math.log10(d) + 7.7, 32 - 25 * math.log10(start_deg), start_deg)
    return [*main, (48, 32, 0, -25), (180, -10, 0, 0)]


def _s1428(d: float) -> list[Segment]:
    if d > 100:
        return _large_dish(d, 20 * math.log10(d) + 8.4)
    main = _main_lobe(d, 20 * math.log10(d) + 7.7, 29 - 25 * math.log10(95 / d), 95 / d)
    back = [(180.0, -5.0, 0, 0)] if d <= 25 else [(120, -4, 0, 0), (180, -9, 0, 0)]
    return [*main, (33.1, 29, 0, -25), (80, -9, 0, 0), *back]


def _ra1631(d: float) -> list[Segment]:
    return _large_dish(d, 20 * math.log10(math.pi * d))


def _large_dish(d: float, peak_dbi: float) -> list[Segment]:
    main = _main_lobe(d, peak_dbi, -1 + 15 * math.log10(d), 15.85 * d**-0.6)
    back: list[Segment] = [(80, -12, 0, 0), (120, -7, 0, 0), (180, -12, 0, 0)]
    return [*main, (10, 29, 0, -25), (34.1, 34, 0, -30), *back]


def _table(segments: list[Segment]) -> np.ndarray:
    """Rows of the last angle's cosine, then a, b and c converted from decibels."""
    end_deg, a, b, c = np.array(segments, float).T
    cos_end = np.cos(np.radians(np.minimum(end_deg, 180)))
    return np.column_stack([cos_end, 10 ** (a / 10), b * _NEPERS_PER_DB, c / 10, 0 * a, 0 * a])


def tabulated_pattern(angle_deg: np.ndarray, gain_dbi: np.ndarray) -> np.ndarray:
    """Straight lines in dB between points that rise from 0°. Two at one angle make a step."""
    width_deg = np.diff(angle_deg)
    slope = np.append(np.diff(gain_dbi) / np.where(width_deg > 0, width_deg, np.inf), 0.0)
    cos_end = np.cos(np.radians(np.append(angle_deg[1:], 180)))
    columns = (
        cos_end,
        10 ** (gain_dbi / 10),
        0 * slope,
        0 * slope,
        slope * _NEPERS_PER_DB,
        angle_deg,
    )
    return np.column_stack(columns)
