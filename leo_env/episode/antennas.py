"""A scenario's two antenna patterns: built in, from a table, or from a function."""

from collections.abc import Callable
from typing import Any

import numpy as np

from leo_env.errors import InputError
from leo_env.inputs.cache import read_once
from leo_env.inputs.functions import import_function
from leo_env.inputs.patterns import read_pattern
from leo_env.radio import antennas
from leo_env.scenario.schema import Scenario


def patterns_of(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """The satellite's pattern, and the terminals'."""
    given, ghz = scenario.antennas, scenario.centre_ghz
    transmit = _own(
        "transmit", given.transmit_file, given.transmit_function, given.transmit_gain_dbi
    )
    receive = _own("receive", given.receive_file, given.receive_function, given.receive_gain_dbi)
    if transmit is None and given.transmit_pattern == "bessel":
        transmit = antennas.bessel_pattern(given.transmit_gain_dbi, given.transmit_aperture_m, ghz)
    elif transmit is None:
        transmit = antennas.transmit_pattern(
            given.transmit_pattern, given.transmit_gain_dbi, given.half_beamwidth_deg
        )
    if receive is None:
        receive = antennas.receive_pattern(
            given.receive_pattern, given.receive_gain_dbi, given.receive_diameter_m, ghz
        )
    return transmit, receive


def _own(end: str, file: str | None, function: Any, peak_dbi: float) -> np.ndarray | None:
    if not (file or function):
        return None
    key = f"antennas.{end}_function"
    angle_deg, gain_db = (
        read_once(read_pattern, file) if file else _sample(import_function(function, key), key)
    )
    highest_db = gain_db.max()
    if abs(highest_db) < 0.05:  # it is relative to the peak
        gain_db = gain_db + peak_dbi
    elif abs(highest_db - peak_dbi) > 0.05:
        raise InputError(
            f"{file or key} peaks at {highest_db:g} dBi, but antennas.{end}_gain_dbi is "
            f"{peak_dbi:g}: set that to the same, or give gains relative to the peak"
        )
    return antennas.tabulated_pattern(angle_deg, gain_db)


def _sample(function: Callable[..., Any], key: str) -> tuple[np.ndarray, np.ndarray]:
    angle_deg = antennas.SAMPLED_DEG
    with np.errstate(all="ignore"):
        gain_db = np.asarray(function(angle_deg.copy()), float)
    if gain_db.shape != angle_deg.shape:
        raise InputError(
            f"{key} must return a gain in dB for each of an array of angles in degrees"
        )
    for k in np.flatnonzero(~(gain_db <= 300)):
        raise InputError(f"{key} gives {gain_db[k]} dB at {angle_deg[k]:g}°")
    return angle_deg, np.maximum(gain_db, -300)
