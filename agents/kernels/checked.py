"""The check that built-in agents make of an observation, parts of which become indices."""

import numpy as np

from leo_env import InputError
from leo_env.fast import CompiledAgent, Observation, kernel
from leo_env.fast import columns as o

_SOUND, _RANGE, _FLAGS, _LIMIT, _STAGE, _SERVED = range(6)
_FAULTS = {
    _RANGE: "it has values that are not from -1 to 1",
    _FLAGS: "its masks and marks are not all 0 or 1",
    _LIMIT: "'limits' does not hold a whole number of channels for a beam",
    _STAGE: "'status' and 'action_mask' do not show one stage with an action to take",
    _SERVED: "'served' does not name rows of 'terminals', with a free beam while picking",
}


@kernel
def _are_flags(values: np.ndarray) -> bool:
    others = 0
    for value in values.flat:
        others += (value != 0.0) & (value != 1.0)
    return others == 0


@kernel
def _is_count(share: float, total: int) -> bool:
    return share >= 0.0 and abs(share * total - round(share * total)) < 0.25


@kernel
def _find_fault(seen: Observation) -> int:
    flat, inside = seen.flat, 0
    for index in range(len(flat)):
        inside += abs(flat[index]) <= 1.0
    if inside < len(flat):
        return _RANGE
    has_masks = _are_flags(seen.action_mask) and _are_flags(seen.edges)
    has_stage = _are_flags(seen.status) and _are_flags(seen.channel) and _are_flags(seen.weighing)
    has_rows = _are_flags(seen.beams[:, o.ACTIVE]) and _are_flags(seen.terminals[:, o.ACTIVE])
    if not (has_masks and has_stage and has_rows):
        return _FLAGS
    held, channels = seen.limits[o.MAX_CHANNELS], len(seen.channels)
    if held * channels < 0.5 or not _is_count(held, channels):
        return _LIMIT
    if len(seen.status) == 0:  # the slot environment has no stages
        return _SOUND
    picking, linking = seen.status[o.PICKING], seen.status[o.LINKING]
    stages = picking + linking + seen.status[o.WEIGHING]
    if stages != 1.0 or not (linking or len(seen.terminals)) or seen.action_mask.sum() == 0.0:
        return _STAGE
    for share in seen.served:
        if not _is_count(share, len(seen.terminals)):
            return _SERVED
    return _SERVED if picking and seen.served[-1] > 0.0 else _SOUND


def fault_of(observation: Observation) -> str | None:
    """Why no environment could have given this observation, if that shows."""
    return _FAULTS.get(_find_fault(observation))


class CheckedAgent(CompiledAgent):
    """Kernels check no bounds, so what comes from Python is checked before it reaches them."""

    def check_observation(self, observation: Observation) -> None:
        if fault := fault_of(observation):
            raise InputError(
                f"{type(self).__name__} cannot take this observation: {fault}. It needs "
                "observations as the environment gives them, not normalised or rescaled"
            )
