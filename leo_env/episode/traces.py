"""What both kinds of trace say of their scenario, and add on a link that is not ideal."""

import numpy as np

from leo_env.radio.fading import TrueFading
from leo_env.satellite.state import Satellite
from leo_env.scenario.own_link import has_ideal_link, link_of
from leo_env.scenario.schema import Scenario

_KEYS_OF_VERSION_2 = {"margin_db", "precoding", "fading", "reports", "cool_down_slots"}


def needs_version_2(scenario: Scenario) -> bool:
    """Any other trace is written as version 1, which older readers know."""
    return not has_ideal_link(scenario) or scenario.cool_down_slots > 0


def trace_header(scenario: Scenario) -> dict[str, np.ndarray]:
    if not needs_version_2(scenario):
        settings = scenario.model_dump_json(exclude=_KEYS_OF_VERSION_2)
        return {"format_version": np.array(1), "scenario": np.array(settings)}
    link = link_of(scenario)
    return {
        "format_version": np.array(2),
        "scenario": np.array(scenario.model_dump_json()),
        "link": np.array("" if link is None else type(link).__qualname__),
    }


def link_arrays(satellite: Satellite, fading: TrueFading, slot: int) -> dict[str, np.ndarray]:
    """Of a slot that has just been sent, with a row for each beam. An idle one's are zero."""
    links, a, aimed = satellite.links, satellite.allocation, satellite.served[:, 0]
    true = reported = np.ones(a.power_w.shape)
    if len(fading.factor):
        true = fading.factor[slot - links.first_slot, aimed]
        reported = links.reported[slot - links.first_slot, aimed]
    planned_bps = satellite.planned_bps if satellite.payload.sends_blocks else satellite.rate_bps
    arrays = {
        "fading": true * (aimed >= 0)[:, None],
        "reported_fading": reported * (aimed >= 0)[:, None],
        "reported_neighbour_w": links.neighbour_w[aimed] * (aimed >= 0)[:, None],
        "planned_bps": planned_bps,
        "block_lost": satellite.block_lost[:, 0],
    }
    if satellite.precoder.kind:
        arrays["precoder_power_w"] = satellite.precoder.power_w
    return arrays
