"""A Stable-Baselines3 model as an agent. Its files are pickles: loading one can run code."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from leo_env import InputError


def import_sb3() -> tuple[Any, Any]:
    try:
        import sb3_contrib
        import stable_baselines3
    except ImportError:
        raise InputError('this needs Stable-Baselines3: pip install ".[sb3]" in a clone') from None
    return stable_baselines3, sb3_contrib


class Sb3Agent:
    def __init__(self, model: Any, name: str = "the model") -> None:
        self._model, self._name = model, name
        self._shapes = {key: box.shape for key, box in model.observation_space.items()}
        kind = "Joint" if "terminals" in self._shapes else "" if "edges" in self._shapes else "Slot"
        self.env_id = f"LeoDownlink{kind}-v0"
        self._masked = isinstance(model, import_sb3()[1].MaskablePPO)

    def __deepcopy__(self, memo: Any) -> "Sb3Agent":
        return self  # it keeps no state

    def act(self, observation: dict[str, np.ndarray]) -> Any:
        return self.act_batch({key: value[None] for key, value in observation.items()})[0]

    def act_batch(self, observations: dict[str, np.ndarray]) -> np.ndarray:
        if {key: value.shape[1:] for key, value in observations.items()} != self._shapes:
            raise InputError(
                f"{self._name} was trained for another environment: it takes (beams, channels) "
                f"{self._shapes.get('power')}, not {observations['power'].shape[1:]}"
            )
        masks = {"action_masks": observations["action_mask"] > 0} if self._masked else {}
        return self._model.predict(observations, deterministic=True, **masks)[0]


def load_sb3(path: Path) -> Sb3Agent:
    """Load a file of MaskablePPO, PPO or SAC."""
    sb3, contrib = import_sb3()
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        module = data["policy_class"]["__module__"]
        kinds = {"maskable": contrib.MaskablePPO, ".sac.": sb3.SAC}
        kind = next((kind for mark, kind in kinds.items() if mark in module), sb3.PPO)
        model = kind.load(path, device="cpu")
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file") from None
    except Exception as error:  # unpickling can raise anything
        raise InputError(f"{path}: not a whole MaskablePPO, PPO or SAC file: {error}") from None
    if "power" not in getattr(model.observation_space, "spaces", {}):
        raise InputError(f"{path}: it was trained for an environment that is not leo-env's")
    return Sb3Agent(model, str(path))
