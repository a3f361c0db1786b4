"""What a satellite adds up over an episode."""

from leo_env.compiled.struct import Struct


class Totals(Struct):
    decision_ns: int
    power_w_slots: float
    beam_slots: int
    masked_actions: int
    inr_beam_slots: float  # O / σ² at the served terminals, averaged over channels
    cut_w_slots: float
    control_outage_slots: int
