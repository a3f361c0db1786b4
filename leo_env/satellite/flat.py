"""The flat observations and actions of the `-v1` environments, in terms of their `-v0` forms.

Every function takes one world's arrays, or those of many with a first axis for the worlds.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from leo_env.satellite import observation as o
from leo_env.satellite.observation import HOPPING, Shape
from leo_env.scenario.schema import Scenario

Seen = Mapping[str, np.ndarray]
# A new network hardly responds to small changes, so what matters most gets the widest range.
_BACKLOG_RANGE = 3.0
_LOG_SNR_RANGE = 3.0  # from −20 to 40 dB
# A leak of a thousandth still matters on a strong link, and a root keeps it visible.
_LEAK_EXPONENT = 0.25
_WITHIN_BUDGET = 1 - 1e-9  # so that rounding cannot pass it


def flat_bounds(shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most of each entry of the observation."""
    least = {name: np.zeros(size, np.float32) for name, size in shape.arrays().items()}
    most = {name: np.ones(size, np.float32) for name, size in shape.arrays().items()}
    return flat_observation(shape, least), flat_observation(shape, most)


def action_size(shape: Shape) -> int:
    return shape.candidates if shape.interface == HOPPING else shape.beams * shape.channels


def flat_observation(shape: Shape, seen: Seen) -> np.ndarray:
    """A new array, with one quantity after another."""
    if shape.interface == HOPPING:
        rows, start = seen["cells"], "cell_"
        links = [_log_snr(seen["cell_snr"].sum(-1) / shape.channels), seen["cell_epfd"].max(-1)]
    else:
        rows, start = seen["beams"], ""
        first, second = _pairs(shape.beams)
        leaks = seen["gains"][..., first, second] ** _LEAK_EXPONENT
        links = [_log_snr(seen["snr"]), seen["epfd"], leaks]
    parts = [_BACKLOG_RANGE * _centred(rows[..., o.BACKLOG]), _centred(rows[..., o.WAIT]), *links]
    if shape.classes:
        parts += [_centred(seen[f"{start}class_bits"]), _centred(seen[f"{start}slack"])]
    worlds = rows.shape[:-2]
    return np.concatenate([part.reshape(*worlds, -1) for part in parts], -1, dtype=np.float32)


def _centred(squashed: np.ndarray) -> np.ndarray:
    return 2 * squashed - 1


def _log_snr(squashed: Any) -> np.ndarray:
    """It is 0 at 10 dB, and 1 more for each further 10 dB."""
    snr = np.maximum(o.SNR_UNIT * o.unsquash(squashed), 1e-30)
    return np.minimum(np.maximum(np.log10(snr) - 1, -_LOG_SNR_RANGE), _LOG_SNR_RANGE)


@functools.cache
def _pairs(beams: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(beams, 1)


def chosen_cells(shape: Shape, seen: Seen, scores: np.ndarray) -> np.ndarray:
    """The action of `LeoHopping-v0`: the waiting cells with the highest scores."""
    waits = seen["cells"][..., o.ACTIVE] > 0
    order = np.where(waits, -scores, np.inf).argsort(-1, kind="stable")
    return np.ascontiguousarray(order[..., : shape.beams])


def power_limits(scenario: Scenario) -> tuple[float, int]:
    """The last two arguments of `power_action`."""
    return scenario.budget_w / scenario.cap_w, scenario.channels_per_beam


def power_action(
    shape: Shape, seen: Seen, levels: np.ndarray, budget_caps: Any, channels_per_beam: Any
) -> np.ndarray:
    """The action of `LeoDownlinkSlot-v0`, within the cap, the budget and a beam's channels.

    `budget_caps` is the budget ÷ the cap. It and `channels_per_beam` are numbers, or have the
    shape (worlds, 1, 1).
    """
    levels = levels.reshape(*levels.shape[:-1], shape.beams, shape.channels)
    levels = np.minimum(np.maximum(levels, -1.0), 1.0)
    has_terminal = seen["beams"][..., o.ACTIVE, None] > 0
    edges = np.maximum(has_terminal.sum(-2, keepdims=True), 1) * channels_per_beam
    even_caps = np.minimum(budget_caps / edges, 1.0)
    # In watts up to the even share, and then in decibels up to the cap.
    power_caps = np.where(levels < 0, even_caps * (1 + levels), even_caps ** (1 - levels))
    power_caps *= has_terminal
    if np.less(channels_per_beam, shape.channels).any():
        power_caps *= _ranks(levels, channels_per_beam) < channels_per_beam
    most_caps = _WITHIN_BUDGET * budget_caps
    power_caps *= most_caps / np.maximum(power_caps.sum((-2, -1), keepdims=True), most_caps)
    return 2 * power_caps - 1


def _ranks(levels: np.ndarray, channels_per_beam: Any) -> np.ndarray:
    """Each channel's place in its beam, from 0. In a tie, the beams take the channels in turn."""
    beams, channels = levels.shape[-2:]
    turn = (np.arange(channels) - np.arange(beams)[:, None] * channels_per_beam) % channels
    return np.lexsort((np.broadcast_to(turn, levels.shape), -levels)).argsort(-1)
