"""The accounts of an episode, from which its metrics come."""

import math
import warnings
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from leo_env.errors import NotFiniteError
from leo_env.radio.antennas import SPEED_OF_LIGHT_M_S
from leo_env.radio.epfd import epfd_metrics, make_epfd_log
from leo_env.radio.protected import ProtectedReceivers
from leo_env.satellite.state import Satellite
from leo_env.satellite.totals import SINR_BINS
from leo_env.scenario.schema import Scenario
from leo_env.traffic.ledger import DELIVERED, cell_metrics, class_metrics, traffic_metrics
from leo_env.traffic.queues import Queues, settled_ledger


class Accounts:
    def __init__(self, scenario: Scenario, receivers: ProtectedReceivers) -> None:
        self._scenario = scenario
        self.epfd = make_epfd_log(receivers)
        self.totals: Counter[str] = Counter()

    def add_block(self, slots: int, satellites: int, neighbours: int, range_km: np.ndarray) -> None:
        """`neighbours` is summed over satellites, and `range_km` has each covered terminal's."""
        self.totals.update(
            satellite_slots=slots * satellites,
            neighbour_slots=slots * neighbours,
            covered_slots=slots * len(range_km),
            range_km_slots=slots * range_km.sum(),
        )

    def add_satellite(self, satellite: Satellite) -> None:
        """Take over its totals, once it has sent its last slot."""
        self.totals.update(satellite.totals.as_dict())

    def totals_with(self, serving: Iterable[Satellite]) -> Counter[str]:
        totals = self.totals.copy()
        for satellite in serving:
            totals.update(satellite.totals.as_dict())
        return totals

    def metrics(self, queues: Queues, serving: Iterable[Satellite]) -> dict[str, Any]:
        """The metrics if the episode ended now. `serving` have not been added."""
        scenario, total = self._scenario, self.totals_with(serving)
        slots, covered_slots = max(total["satellite_slots"], 1), max(total["covered_slots"], 1)
        mean_range_km = total["range_km_slots"] / covered_slots
        ledger, classes = settled_ledger(queues), list(scenario.traffic.classes or ())
        energy_j, bits = total["power_w_slots"] * scenario.slot_s, ledger.bits_by_outcome[DELIVERED]
        blocks = {"block_loss_rate": total["lost_blocks"] / max(total["blocks"], 1)}
        return {
            **traffic_metrics(
                ledger,
                scenario.slot_s,
                max(queues.slot - scenario.warm_up_slots, 1),
            ),
            **(cell_metrics(ledger, scenario.slot_s) if scenario.cells.count else {}),
            **(class_metrics(ledger, classes, scenario.slot_s) if classes else {}),
            **(blocks if scenario.can_lose_blocks else {}),
            **epfd_metrics(self.epfd),
            "sinr_histogram": np.zeros(SINR_BINS, int) + total["sinr_histogram"],
            "power_w": total["power_w_slots"] / slots,
            "energy_nj_per_bit": float(1e9 * energy_j / max(bits, 1)),
            "mean_cut_w": total["cut_w_slots"] / slots,
            "control_outage": total["control_outage_slots"] / covered_slots,
            "handovers": total["handovers"],
            "neighbours": total["neighbour_slots"] / slots,
            "neighbour_inr": total["inr_beam_slots"] / max(total["beam_slots"], 1),
            "propagation_ms": float(1e6 * mean_range_km / SPEED_OF_LIGHT_M_S),
        }


def checked(metrics: dict[str, Any], scenario: Scenario) -> dict[str, Any]:
    """A finished episode's metrics. The EPFD margin may be infinite, and a class's figures NaN."""
    for name, value in metrics.items():
        no_flux = name == "epfd_margin_db" and value == math.inf
        of_classes = name.startswith(("weighted_miss_rate", "miss_rate_", "mean_latency_ms_"))
        if isinstance(value, float) and not (math.isfinite(value) or no_flux or of_classes):
            raise NotFiniteError.in_slot(scenario.slots - 1, f"the metric {name}")
    if not metrics["bursts"]:
        when = " after warm_up_slots" if scenario.warm_up_slots else ""
        when += " before cool_down_slots" if scenario.cool_down_slots else ""
        warnings.warn(
            f"scenario {scenario.name}: no burst was counted in an episode, since none "
            f"arrived{when}, so its latency means nothing",
            stacklevel=1,
        )
    for name in scenario.traffic.classes or ():
        if not metrics[f"judged_bursts_{name}"]:
            warnings.warn(
                f"scenario {scenario.name}: no burst of the class {name} ended in an episode, so "
                "it has no miss rate or latency there, and weighted_miss_rate leaves it out",
                stacklevel=1,
            )
    return metrics
