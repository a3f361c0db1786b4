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


_RULES = {"association": "kmeans", "power": "dual"}
ENV_KINDS = {
    DEFAULT_ENV_ID: EnvKind("Downlink", EDGE, _RULES),
    "LeoDownlinkJoint-v0": EnvKind(
        "Joint", JOINT, _RULES | {"power": "weighted_dual", "candidates": None}
    ),
    "LeoDownlinkSlot-v0": EnvKind("Slot", SLOT, {"association": "kmeans"}),
    "LeoHopping-v0": EnvKind("Hopping", HOPPING, {"power": "even"}),
}


def kind_of(env_id: Any) -> EnvKind | None:
    """Its row of the table. An id that a user registered has the row of the class behind it."""
    if not isinstance(env_id, str) or env_id not in gym.registry:
        return None
    if env_id in ENV_KINDS:
        return ENV_KINDS[env_id]
    entry = gym.spec(env_id).entry_point
    env_class = load_env_creator(entry) if isinstance(entry, str) else entry
    interface = getattr(env_class, "interface", None)
    return next((kind for kind in ENV_KINDS.values() if kind.interface == interface), None)


def interface_of(env_id: Any) -> int | None:
    kind = kind_of(env_id)
    return kind.interface if kind else None
