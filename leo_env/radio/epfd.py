"""The record of the flux at protected receivers over an episode."""

import math
from typing import Any

import numpy as np

from leo_env.compiled.kernel import kernel
from leo_env.compiled.struct import Flags, Ints, Struct
from leo_env.radio.protected import ProtectedReceivers

MARGIN_BIN_DB, _BINS = 0.25, 240


class EpfdLog(Struct):
    peak_load: float  # the largest share of its limit that any receiver took
    is_dish: Flags
    first_limit: Ints
    dish_slots_by_margin: Ints  # the last bin holds every larger margin too


def make_epfd_log(receivers: ProtectedReceivers) -> EpfdLog:
    return EpfdLog(
        is_dish=receivers.is_dish,
        first_limit=receivers.first_limit,
        dish_slots_by_margin=np.zeros(_BINS, int),
    )


@kernel
def log_loads(log: EpfdLog, loads: np.ndarray) -> None:
    """`loads` is the share of each limit taken in a slot. A receiver counts by its worst."""
    for r in range(len(log.is_dish)):
        load = 0.0
        for limit in range(log.first_limit[r], log.first_limit[r + 1]):
            load = max(load, loads[limit])
        log.peak_load = max(log.peak_load, load)
        if log.is_dish[r]:
            margin_bins = -10.0 * math.log10(load + 1e-300) / MARGIN_BIN_DB
            log.dish_slots_by_margin[int(min(max(margin_bins, 0.0), _BINS - 1))] += 1


def epfd_metrics(log: EpfdLog) -> dict[str, Any]:
    """The margin is infinite if no flux reached any receiver."""
    margin_db = 10 * math.log10(1 / log.peak_load) if log.peak_load > 0 else math.inf
    return {
        "epfd_margin_db": margin_db,
        "dish_margin_histogram": log.dish_slots_by_margin.copy(),
    }
