"""What a satellite adds up over an episode."""

import numpy as np

from leo_env.compiled.struct import Ints, Struct

LEAST_SINR_DB, SINR_BINS = -30, 80  # of 1 dB. The first and the last also hold what lies beyond.


class Totals(Struct):
    decision_ns: int
    power_w_slots: float
    beam_slots: int
    masked_actions: int
    inr_beam_slots: float  # O / σ² at the served terminals, averaged over channels
    cut_w_slots: float
    control_outage_slots: int
    blocks: int  # these two since the warm-up
    lost_blocks: int
    sinr_histogram: Ints  # of the beams' channels that had power, since the warm-up


def make_totals() -> Totals:
    return Totals(sinr_histogram=np.zeros(SINR_BINS, int))
