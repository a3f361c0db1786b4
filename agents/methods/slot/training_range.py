"""The range of satellites and links that a network trained on, outside which it may fail."""

import math
from collections.abc import Iterable

from leo_env import Scenario
from leo_env.fast import link_of

Range = dict[str, list[float]]  # the least and the most of each trait
_SNR = "the SNR in dB, overhead and at the cap,"
_SLACK = {_SNR: 3.0}
_BOLTZMANN_DBW_MHZ_K, _PATH_LOSS_DB = -168.6, 92.45  # the second at 1 km and 1 GHz


def traits_of(scenario: Scenario) -> dict[str, float]:
    """The SNR is a rough one, from the first shell and the terminals' nominal gain."""
    altitude_km = scenario.constellation.shells[0].altitude_km
    loss_db = _PATH_LOSS_DB + 20 * math.log10(altitude_km * scenario.centre_ghz)
    noise_db = _BOLTZMANN_DBW_MHZ_K + 10 * math.log10(scenario.noise_temperature_k)
    gain_db = scenario.eirp_dbw_mhz + scenario.antennas.receive_gain_dbi - scenario.extra_loss_db
    return {
        "beams": scenario.beams,
        "channels": scenario.channels,
        "a beam's share of the channels": round(scenario.channels_per_beam / scenario.channels, 3),
        "terminals_per_beam": scenario.terminals_per_beam,
        _SNR: round(gain_db - loss_db - noise_db, 1),
        "margin_db": scenario.margin_db,
        "reports.delay_ms": scenario.reports.delay_ms,
        "reports.error_db": scenario.reports.error_db,
        "having precoding": int(scenario.precoding != "none"),
        "having DVB-S2X's rates": int(scenario.rate_model != "shannon"),
        "having traffic classes": int(bool(scenario.traffic.classes)),
        "having a link of your own": int(link_of(scenario) is not None),
    }


def widened(known: Range, scenarios: Iterable[Scenario]) -> Range:
    known = dict(known)
    for scenario in scenarios:
        for name, value in traits_of(scenario).items():
            both = [value, *known.get(name, ())]
            known[name] = [min(both), max(both)]
    return known


def outside(known: Range, scenario: Scenario) -> list[str]:
    """In words, each way in which the scenario lies outside the range."""
    found = []
    for name, value in traits_of(scenario).items():
        low, high = known.get(name, (value, value))
        if low - _SLACK.get(name, 0) <= value <= high + _SLACK.get(name, 0):
            continue
        if name.startswith("having"):
            found.append(
                f"it never trained {'with' if value else 'without'} {name.partition(' ')[2]}"
            )
        else:
            met = f"{low:g}" if low == high else f"{low:g} to {high:g}"
            found.append(f"{name} is {value:g}, and it trained on {met}")
    return found
