"""A user's own link: what it is given, and what it must return."""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from leo_env.compiled.arrays import as_floats
from leo_env.compiled.kernel import kernel
from leo_env.errors import InputError
from leo_env.radio.fading import TrueFading, true_gain
from leo_env.satellite import stages
from leo_env.satellite.batching import LEFT_OUT, Batcher
from leo_env.satellite.slots import Slots
from leo_env.satellite.state import Satellite
from leo_env.satellite.transmit import true_neighbour_w
from leo_env.scenario.own_link import link_of
from leo_env.scenario.schema import Scenario


class LinkCaller:
    """Serves a fixed list of satellites, given as for a `Batcher`."""

    def __init__(
        self, scenario: Scenario, satellites: Sequence[tuple[Satellite, int, int]]
    ) -> None:
        self._scenario, self._link = scenario, link_of(scenario)
        self._batcher = Batcher(scenario, satellites, skips_idle=True)

    def answer(self, fadings: Sequence[TrueFading]) -> None:
        """Carry those that are at the stage OWN_LINK past it. Each satellite has a fading."""
        if not self._batcher.members:
            return
        known, asking = self._batcher.gather(), []
        places = self._batcher.tables.place
        for member, fading, k in zip(self._batcher.members, fadings, places, strict=True):
            satellite = member.satellite
            if satellite.stage == stages.OWN_LINK:
                satellite.stage = stages.ENFORCED
                satellite.rate_bps[:] = satellite.planned_bps[:] = 0.0
                if k != LEFT_OUT and satellite.allocation.used:
                    asking.append((satellite, fading, k))
        if not asking:
            return
        known = known[[k for _, _, k in asking]]
        true, power_w = known[:], np.zeros(known.gain.shape)
        for k, (satellite, fading, _) in enumerate(asking):
            _fill_truth(satellite, fading, true.gain[k], true.noise_w[k], power_w[k])
        rates_bps = {"rate_bps": self._rates_bps(true, power_w)}
        if self._scenario.can_lose_blocks:
            rates_bps["planned_bps"] = self._planned_bps(known, power_w)
        for k, (satellite, _, _) in enumerate(asking):
            rows = satellite.beam_row[: satellite.allocation.used]
            for name, each in rates_bps.items():
                getattr(satellite, name)[: len(rows)] = each[k, rows]

    def _planned_bps(self, known: Slots, power_w: np.ndarray) -> np.ndarray:
        """A link that cancels strong beams could gain by the margin, which must only cost."""
        planned_bps = self._rates_bps(known[:], power_w)
        if self._scenario.margin_db:
            return np.minimum(planned_bps, self._rates_bps(_with_margin(known), power_w))
        return planned_bps

    def _rates_bps(self, slots: Slots, power_w: np.ndarray) -> np.ndarray:
        name, waiting = f"{type(self._link).__name__}.rates_bps", slots.waiting.copy()
        answer: Any = self._link.rates_bps(slots, power_w.copy())
        try:
            rates_bps = as_floats(answer)
        except (TypeError, ValueError, RuntimeError):
            raise InputError(f"{name} must return numbers, not {type(answer).__name__}") from None
        if rates_bps.shape != waiting.shape:
            raise InputError(
                f"{name} returned the shape {rates_bps.shape}, but must return a rate for each "
                f"row of each slot, {waiting.shape}"
            )
        is_sound = np.isfinite(rates_bps) & (rates_bps >= 0)
        for k, row in np.argwhere(waiting & ~is_sound):
            raise InputError(
                f"{name} returned {rates_bps[k, row]:g} for row {row} of slot {slots.number[k]}, "
                "but a rate must be finite and not negative"
            )
        has_power = power_w.any(2)
        if rates_bps[waiting & ~has_power].any():
            warnings.warn(
                f"{name} gave a rate to a row with no power, which gets none", stacklevel=1
            )
        return np.where(has_power, rates_bps, 0.0)


def _with_margin(slots: Slots) -> Slots:
    """Raising all that disturbs a terminal by the margin lowers its SINR by as much."""
    margin = 10 ** (slots.scenario.margin_db / 10)
    noise_w = np.where(slots.waiting[..., None], margin * slots.noise_w, 1.0)
    return dataclasses.replace(slots, noise_w=noise_w, coupling=margin * slots.coupling)


@kernel
def _fill_truth(
    satellite: Satellite,
    fading: TrueFading,
    gain: np.ndarray,
    noise_w: np.ndarray,
    power_w: np.ndarray,
) -> None:
    for row, u in enumerate(satellite.waiting.terminal[: satellite.waiting.count]):
        for m in range(gain.shape[1]):
            gain[row, m] = true_gain(fading, satellite.links, satellite.queues.slot, u, m)
    for b, row in enumerate(satellite.beam_row[: satellite.allocation.used]):
        for m in range(gain.shape[1]):
            heard_w = true_neighbour_w(satellite, b, satellite.served[b, 0], m)
            noise_w[row, m] = satellite.payload.noise_w + heard_w
            power_w[row, m] = satellite.allocation.power_w[b, m]
