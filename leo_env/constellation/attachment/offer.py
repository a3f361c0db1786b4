"""A terminal and the satellites that it could attach to, in physical units and scaled."""

from typing import Any, NamedTuple

import numpy as np


class Offer(NamedTuple):
    """What an attachment rule chooses from. `satellite` and all after it have an entry a candidate.

    A satellite's figures leave out this terminal, and count the others where they stand so far.
    A *busy share* is a terminal's demand ÷ its `rate_bps`. In a batch, each field gains a first
    axis, and candidates are padded with a `satellite` of −1 and zeros.
    """

    terminal: Any
    position_km: np.ndarray
    demand_bps: Any  # its mean offered load
    backlog_bits: Any
    rain_db: Any  # at 12 GHz
    interference: Any  # from other satellites ÷ noise, as last reported
    satellite: np.ndarray  # a row of `Round.satellite_km`
    current: np.ndarray  # it served the terminal as the round began, so staying costs no handover
    placed: np.ndarray  # the terminal stands there so far in this round
    elevation_deg: np.ndarray
    range_km: np.ndarray
    service_s: np.ndarray  # the forecast time for which it stays usable
    rate_bps: np.ndarray  # an estimate, with the satellite to itself
    exposure: np.ndarray  # the share of the tightest EPFD limit that a channel at the cap takes
    terminals: np.ndarray  # how many it has
    load_bps: np.ndarray  # their demand
    queued_bits: np.ndarray  # their backlog
    busy_share: np.ndarray  # the sum of theirs
    rival_share: np.ndarray  # the same, weighted towards those within a few beamwidths
    close_share: np.ndarray  # the same, within about one
    nearest_deg: np.ndarray  # to the nearest of them, from the satellite; 180 if it has none
    leaked_share: np.ndarray  # the rival share of other satellites that the terminal would hear
    harm: np.ndarray  # the delay that it would cause others, in its own bursts' time alone
    cost_ms: np.ndarray  # the estimate that `balanced` minimises: delay to it and to others


# What each field is divided by, before it is squashed to x / (1 + x).
TERMINAL_UNITS = {"demand_bps": 3e8, "backlog_bits": 2e7, "rain_db": 1.0, "interference": 0.1}
CANDIDATE_UNITS = {
    "current": 1.0,
    "placed": 1.0,
    "elevation_deg": 45.0,
    "range_km": 1000.0,
    "service_s": 30.0,
    "rate_bps": 5e9,
    "exposure": 0.1,
    "terminals": 16.0,
    "load_bps": 5e9,
    "queued_bits": 2e8,
    "busy_share": 1.0,
    "rival_share": 0.3,
    "close_share": 0.1,
    "nearest_deg": 3.0,
    "leaked_share": 0.1,
    "harm": 1.0,
    "cost_ms": 10.0,
}


def observe(
    offer: Offer, candidates: int, rank: np.ndarray | None = None
) -> tuple[Any, np.ndarray]:
    """The observation of `LeoAttach-v0`, and which of the offer's candidates each row shows.

    Rows are the `candidates` of least `rank`: by default the current one, then by elevation.
    """
    real = offer.satellite >= 0
    rank = -offer.elevation_deg - 90.0 * offer.current if rank is None else rank
    shown = np.argsort(np.where(real, rank, np.inf), axis=-1, kind="stable")[..., :candidates]
    own, table = (
        np.stack([getattr(offer, name) for name in units], -1) / list(units.values())
        for units in (TERMINAL_UNITS, CANDIDATE_UNITS)
    )
    table = np.take_along_axis(table, shown[..., None], -2)
    rows = np.zeros((*shown.shape[:-1], candidates, len(CANDIDATE_UNITS)), np.float32)
    mask = np.zeros(rows.shape[:-1], np.float32)
    rows[..., : shown.shape[-1], :] = table / (1 + table)
    mask[..., : shown.shape[-1]] = np.take_along_axis(real, shown, -1)
    terminal = (own / (1 + own)).astype(np.float32)
    return {"action_mask": mask, "candidates": rows, "terminal": terminal}, shown
