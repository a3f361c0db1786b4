"""The scripted attachment rules."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from numbers import Real
from typing import Any

import numpy as np

from leo_env.constellation.attachment import placement
from leo_env.constellation.attachment.delay_model import DelayModel
from leo_env.constellation.attachment.offer import Offer
from leo_env.constellation.attachment.round import MOST_OFF_AXIS_GAIN, Round
from leo_env.errors import InputError

_ROWS_AT_ONCE = 4096
_SETTLING_STEPS = 100


class _Rule:
    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, bool) or not (isinstance(value, Real) and math.isfinite(value)):
                raise InputError(f"{name} is {value!r}, but must be a finite number")


def _in_batches(current: Round) -> Iterator[tuple[np.ndarray, Offer]]:
    for rows in np.array_split(np.arange(len(current)), 1 + len(current) // _ROWS_AT_ONCE):
        yield rows, current.offers(rows)


class Longest:
    def attach(self, current: Round) -> None:
        current.keep_longest()


class Highest:
    def attach(self, current: Round) -> None:
        for rows, offers in _in_batches(current):
            current.place(rows, offers.elevation_deg.argmax(axis=1))


class Random:
    def attach(self, current: Round) -> None:
        current.place(np.arange(len(current)), current.rng.integers(current.candidates))


class LeastLoaded:
    def attach(self, current: Round) -> None:
        current.choose_least(placement.LOAD_BPS)


@dataclass(frozen=True)
class Balanced(_Rule, DelayModel):
    def __post_init__(self) -> None:
        super().__post_init__()
        if min(asdict(self).values()) < 0 or min(self.width, self.snr_share, self.leak_knee) == 0:
            raise InputError("no setting may be negative, nor width, snr_share or leak_knee zero")

    def attach(self, current: Round) -> None:
        if current.off_axis_gain > MOST_OFF_AXIS_GAIN:
            warnings.warn(
                "balanced spreads neighbours over several satellites, but these terminals' "
                "antennas cannot tell satellites apart: try clustered or graph_handover",
                stacklevel=1,
            )
        current.balance(**asdict(self))


@dataclass
class Hysteresis(_Rule):
    """3GPP's event A3: move to the satellite of least free-space loss, if it wins by the margin."""

    margin_db: float = 3.0

    def attach(self, current: Round) -> None:
        for rows, offers in _in_batches(current):
            range_km = np.where(offers.satellite >= 0, offers.range_km, np.inf)
            loss_db = 20 * np.log10(range_km) - self.margin_db * offers.current
            current.place(rows, loss_db.argmin(axis=1))


@dataclass
class Clustered(_Rule):
    """The highest, with a bonus for each Gbit/s that a satellite has. Below zero, it spreads."""

    bonus_deg: float = 15.0

    def attach(self, current: Round) -> None:
        rows, satellites = np.arange(len(current)), len(current.satellite_km)
        offers = current.offers(rows)
        height_deg = np.where(offers.satellite >= 0, offers.elevation_deg, -np.inf)
        # A round is for every terminal, or else for some that have no satellite, beside the others.
        others_bps = 0.0 if offers.current.any() else offers.load_bps
        load_bps = np.zeros(satellites)
        for step in range(1, _SETTLING_STEPS + 1):  # against the mean of the earlier choices
            bonus_deg = self.bonus_deg * (others_bps + load_bps[offers.satellite]) / 1e9
            choices = (height_deg + bonus_deg).argmax(axis=1)
            chosen_bps = np.bincount(offers.satellite[rows, choices], offers.demand_bps, satellites)
            load_bps += (chosen_bps - load_bps) / step
        current.place(rows, choices)


ATTACHMENT_RULES: dict[str, Callable[..., Any]] = {
    "longest": Longest,
    "highest": Highest,
    "random": Random,
    "least_loaded": LeastLoaded,
    "balanced": Balanced,
    "hysteresis": Hysteresis,
    "clustered": Clustered,
}
"""The class of each scripted attachment, whose arguments are its settings."""
