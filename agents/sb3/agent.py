"""Playing the policy of any algorithm of Stable-Baselines3 or sb3-contrib."""

import copy
from typing import Any

import numpy as np

from agents.sb3.spaces import as_model_input, attach_arrays, flat_shape, shape_of
from leo_env import InputError
from leo_env.fast import ATTACH_ENV_ID, ENV_KINDS, env_id_of


def import_sb3() -> tuple[Any, Any]:
    try:
        import sb3_contrib
        import stable_baselines3
    except ImportError:
        raise InputError('this needs Stable-Baselines3: pip install ".[sb3]" in a clone') from None
    return stable_baselines3, sb3_contrib


class Sb3Agent:
    """Takes a model or its policy, and the `VecNormalize` that it was trained behind, if any."""

    def __init__(self, model: Any, name: str = "the model", statistics: Any = None) -> None:
        self._policy, self._name = getattr(model, "policy", model), name
        self._statistics = statistics
        self.env_options: dict[str, Any] = {}
        if arrays := attach_arrays(model.observation_space, model.action_space):
            self._arrays = arrays
            self.env_id, candidates = ATTACH_ENV_ID, int(model.action_space.n)
        elif flat := flat_shape(model.observation_space, model.action_space):
            self._arrays, candidates = {}, 0
            self.env_id = env_id_of(flat.interface, is_flat=True)
        else:
            shape = shape_of(model.observation_space, model.action_space, name)
            self._arrays, self.env_id = shape.arrays(), env_id_of(shape.interface)
            has_shortlist = "candidates" in ENV_KINDS[self.env_id].agent_options
            candidates = shape.candidates if has_shortlist else 0
        if candidates:
            self.env_options["candidates"] = candidates
        maskable = import_sb3()[1].common.maskable.policies.MaskableActorCriticPolicy
        self._masked = isinstance(self._policy, maskable)
        self._memory: Any = None  # a recurrent policy's, with a row for each world

    def __deepcopy__(self, memo: Any) -> "Sb3Agent":
        return copy.copy(self)  # the weights are shared, and the memory is replaced, never changed

    def reset(self, seed: int | None = None) -> None:
        self._memory = None

    def act(self, observation: Any) -> Any:
        if isinstance(observation, np.ndarray):
            return self.act_batch(observation[None])[0]
        return self.act_batch({key: value[None] for key, value in observation.items()})[0]

    def act_batch(self, observations: Any) -> np.ndarray:
        if isinstance(observations, np.ndarray):
            if observations.shape[1:] != self._policy.observation_space.shape:
                raise InputError(
                    f"{self._name} was trained for another environment: it takes {self.env_id} "
                    "with another number of beams, channels, cells or classes"
                )
            return self._predict(observations, {})
        if {key: value.shape[1:] for key, value in observations.items()} != self._arrays:
            sizes = "another number of cells, classes, channels or candidates"
            own = self._arrays.get("power")
            if "power" in observations and own != observations["power"].shape[1:]:
                sizes = f"(beams, channels) {own}, not {observations['power'].shape[1:]}"
            raise InputError(
                f"{self._name} was trained for another environment: it takes {self.env_id} "
                f"with {sizes}"
            )
        has_mask = self._masked and "action_mask" in observations
        masks = {"action_masks": observations["action_mask"] > 0} if has_mask else {}
        return self._predict(as_model_input(observations, self._policy.observation_space), masks)

    def _predict(self, seen: Any, masks: dict[str, np.ndarray]) -> np.ndarray:
        if self._statistics is not None:
            seen = self._statistics.normalize_obs(seen)
        actions, self._memory = self._policy.predict(
            seen, self._memory, deterministic=True, **masks
        )
        return actions
