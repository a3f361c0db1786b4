"""The keys that a user set, and that the rest of the scenario leaves without effect.

A time that is shorter than the step at which it is simulated has less effect than it seems to.
"""

import math
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from leo_env.scenario.schema import Receivers, Scenario

Unused = Iterator[tuple[str, str]]  # keys with spaces between them, and the reason
FLY_ADVICE = "To fly the whole constellation, set constellation=true"
_BESSEL_HALF_POWER = 1.6163  # the x at which (2 J₁(x) / x)² is a half


def mark_as_set(scenario: Scenario, keys: Iterable[str]) -> Scenario:
    """Record the dotted keys that the user set, which alone are warned of."""
    scenario._set_by_user.keys = frozenset(keys)
    return scenario


def set_by_user(scenario: Scenario) -> frozenset[str]:
    """Of a scenario that was built as an object, the keys that differ from the defaults."""
    keys = scenario._set_by_user.keys
    if keys is None:
        keys = frozenset(changed_keys(scenario.model_dump(), Scenario().model_dump()))
    return keys


def changed_keys(settings: dict[str, Any], before: dict[str, Any]) -> Iterator[str]:
    for key, value in settings.items():
        if isinstance(value, dict) and key != "classes":
            yield from (f"{key}.{each}" for each in changed_keys(value, before[key]))
        elif value != before[key]:
            yield key


def warn_of_unused(scenario: Scenario, whole_constellation: bool) -> None:
    given = set_by_user(scenario)
    if not given:
        return
    sections = {
        "": _radio(scenario),
        "fading.": _fading(scenario),
        "reports.": _reports(scenario, whole_constellation),
        "constellation.": _constellation(scenario, whole_constellation),
        "terminals.": _terminals(scenario),
        "traffic.": _traffic(scenario),
        "antennas.": _antennas(scenario),
        "telescopes.": _receivers(scenario.telescopes),
        "dishes.": _receivers(scenario.dishes),
    }
    reasons: dict[str, str] = {}
    for section, unused in sections.items():
        for keys, reason in unused:
            for key in keys.split():
                reasons.setdefault(section + key, reason)
    for key, reason in reasons.items():
        if any(f"{each}.".startswith(f"{key}.") for each in given):
            warnings.warn(f"{key} has no effect, because {reason}", stacklevel=1)
    for key, time_s, step_s, step in _stepped_times(scenario, whole_constellation):
        if key not in reasons and 0 < time_s < step_s * (1 - 1e-9):
            warnings.warn(f"{key} is {time_s:g} s, but {step}", stacklevel=1)


def _stepped_times(scenario: Scenario, whole: bool) -> Iterator[tuple[str, float, float, str]]:
    """Each time's key and value, the step at which it is simulated, and that step in words."""
    sky, traffic, slot_s = scenario.constellation, scenario.traffic, scenario.slot_s
    block_s, slot = scenario.block_slots * slot_s, f"slot of {1e3 * slot_s:g} ms"
    block = f"block of {1e3 * block_s:g} ms"
    if whole and sky.time_lapse > 1:
        block_s = scenario.orbit_s(scenario.block_slots)
        block += f", which is {block_s:g} s at a constellation.time_lapse of {sky.time_lapse}"

    held = f"the rain is held for each {block}, so it changes more slowly than that"
    yield "rain.time_constant_s", scenario.rain.time_constant_s, block_s, held
    late = f"a report is late by at least one {slot}"
    yield "reports.delay_ms", scenario.reports.delay_ms / 1e3, slot_s, late
    rounds = f"there is at most one round in each {block}"
    yield "constellation.reassign_s", sky.reassign_s or 0, block_s, rounds
    pause = f"a handover pauses for at least one {slot}"
    yield "constellation.handover_delay_s", sky.handover_delay_s, slot_s, pause
    spell = f"a terminal stays on or off for at least one {slot}"
    yield "traffic.mean_on_s", traffic.mean_on_s, slot_s, spell
    for name, each in (traffic.classes or {}).items():
        if each.on_share < 1 and not traffic.file:
            yield f"traffic.classes.{name}.mean_on_s", each.mean_on_s, slot_s, spell


def _radio(scenario: Scenario) -> Unused:
    if scenario.power_budget_w:
        yield "power_budget_beams", "power_budget_w sets the budget"
    if scenario.rate_model == "shannon":
        yield "roll_off", "rate_model is shannon"
    if scenario.traffic.classes:
        yield "time_to_live_slots", "each class has its deadline"
    if not scenario.cells.count:
        yield "cells.radius_km", "cells.count is 0"
    if not scenario.rain.enabled:
        yield "rain.mu rain.sigma rain.by_elevation", "rain.enabled is false"
    if not (scenario.rain.enabled and scenario.rain.sigma):
        yield "rain.time_constant_s rain.correlated", "the rain does not vary"


def _fading(scenario: Scenario) -> Unused:
    model = scenario.fading.model
    reason = f"fading.model is {model}"
    if model != "rician":
        yield "k_db", reason
    if model != "shadowed_rician":
        yield "shadowing", reason
    if model == "none":
        yield "time_constant_ms", reason


def _reports(scenario: Scenario, whole: bool) -> Unused:
    # In flight, a delay alone makes beams send blocks, which other satellites can spoil.
    if scenario.fading.model == "none" and not whole:
        yield "delay_ms", "fading.model is none, so an old report is still true"


def _constellation(scenario: Scenario, whole: bool) -> Unused:
    if scenario.constellation.file:
        yield "shells", "constellation.file replaces the shells"
    if whole:
        yield "window_s neighbours", "the whole constellation is flown"
    else:
        keys = "handover_delay_s reassign_s arc_avoidance_deg start_spread_s time_lapse"
        yield keys, f"one satellite is played. {FLY_ADVICE}"


def _terminals(scenario: Scenario) -> Unused:
    terminals = scenario.terminals
    if terminals.file:
        yield "by_population", "terminals.file gives the sites"
    else:
        yield "columns", "there is no terminals.file"
    if terminals.file or terminals.by_population:
        yield "clusters clustered_share", "the terminals lie at sites"
        if scenario.cells.count or terminals.drawn is None:
            yield "demand_sigma spread_km", "the sites give each place and its demand"
    elif not terminals.clusters:
        yield "clustered_share spread_km", "terminals.clusters is 0"


def _traffic(scenario: Scenario) -> Unused:
    traffic = scenario.traffic
    if source := next(
        (key for key in ("file", "function", "classes") if getattr(traffic, key)), ""
    ):
        reason = f"traffic.{source} gives the bursts"
        yield "burst_sigma on_share mean_on_s", reason
        yield "mean_burst_mbit", f"{reason}. It only scales what schedulers are shown"
        if traffic.file and not traffic.classes:
            yield "load_gbps", reason
    if not traffic.file:
        yield "columns replay", "there is no traffic.file"
    if not traffic.classes:
        yield "columns.class", "there are no traffic.classes"
    if traffic.on_share == 1:
        yield "mean_on_s", "traffic.on_share is 1"


def _antennas(scenario: Scenario) -> Unused:
    antennas = scenario.antennas
    own_transmit = antennas.transmit_file or antennas.transmit_function
    if own_transmit:
        yield "transmit_pattern transmit_aperture_m", "a pattern of your own replaces it"
    elif antennas.transmit_pattern != "bessel":
        yield "transmit_aperture_m", f"the {antennas.transmit_pattern} pattern has no aperture"
    if own_transmit or (antennas.transmit_pattern == "bessel" and not _is_true_width(scenario)):
        yield (
            "half_beamwidth_deg",
            "the pattern fixes the beam. It only says which terminals are near",
        )
    name, protected = antennas.receive_pattern, (scenario.telescopes, scenario.dishes)
    if antennas.receive_file or antennas.receive_function:
        yield "receive_pattern receive_diameter_m", "a pattern of your own replaces it"
    elif name in ("paper", "isotropic"):
        yield "receive_diameter_m", f"the {name} pattern has no diameter"
    elif name != "bessel" and all(kind.pattern != "paper" for kind in protected):
        yield "receive_gain_dbi", f"under {name} the gain follows from receive_diameter_m"
    for end in ("transmit", "receive"):
        if not getattr(antennas, f"{end}_file"):
            yield f"{end}_columns", f"there is no antennas.{end}_file"


def _is_true_width(scenario: Scenario) -> bool:
    """Whether `half_beamwidth_deg` is, within 5%, where the Bessel pattern has fallen by 3 dB."""
    antennas, wavelength_m = scenario.antennas, 0.299792458 / scenario.centre_ghz
    sine = _BESSEL_HALF_POWER * wavelength_m / (math.pi * antennas.transmit_aperture_m)
    return math.isclose(math.sin(math.radians(antennas.half_beamwidth_deg)), sine, rel_tol=0.05)


def _receivers(kind: Receivers) -> Unused:
    if kind.file:
        yield "count", "the file lists them"
    elif not kind.count:
        yield " ".join(type(kind).model_fields.keys() - {"count", "file"}), "their count is 0"
    else:
        yield "columns", "they have no file"
    if getattr(kind, "pattern", None) in (None, "paper"):
        yield "diameter_m", "their pattern has no diameter"
