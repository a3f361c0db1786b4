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
    transmit, receive = _own(scenario, "transmit"), _own(scenario, "receive")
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


def _own(scenario: Scenario, end: str) -> np.ndarray | None:
    file, columns, function, peak_dbi = (
        getattr(scenario.antennas, f"{end}_{name}")
        for name in ("file", "columns", "function", "gain_dbi")
    )
    if file:
        key = f"antennas.{end}_columns"
        angle_deg, gain_db = read_once(
            read_pattern, file, scenario.centre_ghz, key, columns=columns.model_dump()
        )
    elif function:
        key = f"antennas.{end}_function"
        angle_deg, gain_db = _sample(import_function(function, key), key)
    else:
        return None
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
