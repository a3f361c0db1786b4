"""The table of the Gymnasium environments."""

from typing import Any, NamedTuple

import gymnasium as gym
from gymnasium.envs.registration import load_env_creator

from leo_env.satellite.observation import EDGE, HOPPING, JOINT, SLOT

DEFAULT_ENV_ID, ATTACH_ENV_ID = "LeoDownlink-v0", "LeoAttach-v0"


class EnvKind(NamedTuple):
    """One of the single-satellite environments."""

    stem: str  # of the names of its class and its vector's
    interface: int
    agent_options: dict[str, Any]  # those that an agent may set, with their defaults
    is_flat: bool = False  # its observation and action are those of `leo_env.satellite.flat`


_RULES = {"association": "kmeans", "power": "dual"}
ENV_KINDS = {
    DEFAULT_ENV_ID: EnvKind("Downlink", EDGE, _RULES),
    "LeoDownlinkJoint-v0": EnvKind(
        "Joint", JOINT, _RULES | {"power": "weighted_dual", "candidates": None}
    ),
    "LeoDownlinkSlot-v0": EnvKind("Slot", SLOT, {"association": "kmeans"}),
    "LeoHopping-v0": EnvKind("Hopping", HOPPING, {"power": "even"}),
    "LeoDownlinkSlot-v1": EnvKind("FlatSlot", SLOT, {"association": "kmeans"}, is_flat=True),
    "LeoHopping-v1": EnvKind("FlatHopping", HOPPING, {"power": "even"}, is_flat=True),
}


def kind_of(env_id: Any) -> EnvKind | None:
    """Its row of the table. An id that a user registered has the row of the class behind it."""
    if not isinstance(env_id, str) or env_id not in gym.registry:
        return None
    if env_id in ENV_KINDS:
        return ENV_KINDS[env_id]
    entry = gym.spec(env_id).entry_point
    env_class = load_env_creator(entry) if isinstance(entry, str) else entry
    interface, is_flat = getattr(env_class, "interface", None), getattr(env_class, "is_flat", False)
    return ENV_KINDS.get(env_id_of(interface, is_flat))


def env_id_of(interface: int | None, is_flat: bool = False) -> str:
    """It is empty if there is no such environment."""
    for env_id, kind in ENV_KINDS.items():
        if (kind.interface, kind.is_flat) == (interface, is_flat):
            return env_id
    return ""


def interface_of(env_id: Any) -> int | None:
    kind = kind_of(env_id)
    return kind.interface if kind else None
