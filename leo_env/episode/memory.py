"""An estimate of the memory that an episode takes."""

from leo_env.episode.setup import Setup
from leo_env.radio.fading import gain_varies
from leo_env.radio.rain import MOST_KEPT_BYTES, WAVE_BYTES_A_TERMINAL
from leo_env.scenario.own_link import has_ideal_link


def world_bytes(setup: Setup, trace: bool = False) -> int:
    """One satellite's episode, at its peak: a reset, when the old terminals meet the new."""
    scenario, terminals = setup.scenario, setup.most_terminals
    total = 2 * terminals * (48 * scenario.channels + 300.0)
    total += 100 * scenario.bursts_per_slot * scenario.block_slots
    if gain_varies(scenario):
        slots = min(scenario.block_slots, scenario.slots) + scenario.report_delay_slots
        total += 48 * slots * terminals * scenario.channels
    if scenario.rain.correlated:
        total += 2 * min(terminals * WAVE_BYTES_A_TERMINAL, MOST_KEPT_BYTES)
    if trace:
        each_beam = 24 if has_ideal_link(scenario) else 48
        each_slot = 2 * each_beam * scenario.beams * (scenario.channels + 1) + 1200.0
        each_slot += setup.receivers * (40 + scenario.channels) + 70 * scenario.bursts_per_slot
        total += scenario.slots * each_slot
    return int(total)
