"""Playing whole episodes, for the tests."""

from typing import NamedTuple

import gymnasium as gym
import numpy as np

import leo_env
from tests import reference

EDGE, JOINT, SLOT = ENV_IDS = "LeoDownlink-v0", "LeoDownlinkJoint-v0", "LeoDownlinkSlot-v0"
CLEAR_SKY = {"rain.enabled": False, "constellation.neighbours": 0}


class Played(NamedTuple):
    scenario: leo_env.Scenario
    trace: dict
    observations: list
    actions: list
    rewards: list
    infos: list


def make(env_id=EDGE, scenario="tiny", overrides=None, **options):
    return gym.make(
        gym.spec(env_id),
        scenario=scenario,
        overrides=overrides,
        disable_env_checker=True,
        **options,
    )


def random_action(observation, rng):
    """An allowed action, or powers of which about a quarter are zero."""
    if "action_mask" in observation:
        allowed = np.flatnonzero(observation["action_mask"])
        return allowed[rng.integers(len(allowed))]
    return rng.uniform(-1.7, 1, observation["power"].shape).clip(-1, 1).astype(np.float32)


def every_edge(observation, rng):
    if "action_mask" in observation:
        return observation["action_mask"].argmax()
    return np.ones_like(observation["power"])


def silence(observation, rng):
    return -np.ones_like(observation["power"])


def play(env_id=EDGE, scenario="tiny", overrides=None, policy=random_action, seed=0, **options):
    env = make(env_id, scenario, overrides, trace=True, **options).unwrapped
    rng = np.random.default_rng(seed)
    observations, actions, rewards, infos = [env.reset(seed=seed)[0]], [], [], []
    truncated = False
    while not truncated:
        actions.append(policy(observations[-1], rng))
        observation, reward, terminated, truncated, info = env.step(actions[-1])
        assert not terminated
        observations.append(observation)
        rewards.append(reward)
        infos.append(info)
    return Played(env.scenario, env.trace(), observations, actions, rewards, infos)


def beams_in_use(trace, slot):
    """Which beams have a terminal, and where those terminals are."""
    used = trace["served"][slot] >= 0
    return used, trace["terminal_km"][trace["served"][slot, used]]


def reference_sinr(played, slot):
    trace = played.trace
    used, terminal_km = beams_in_use(trace, slot)
    link = (trace[key][slot, used] for key in ("power_w", "attenuation_db", "neighbour_w"))
    return reference.sinr(played.scenario, trace["satellite_km"][slot], terminal_km, *link)


def reference_flux(played, slot):
    trace = played.trace
    return reference.flux_per_watt(
        played.scenario,
        trace["satellite_km"][slot],
        beams_in_use(trace, slot)[1],
        trace["protected_km"],
        trace["protected_boresight"][slot],
    )


def replay(played):
    """Run the reference buffers at the trace's rates. Returns them, and each beam's backlog."""
    trace, scenario = played.trace, played.scenario
    buffers, backlog_bits = reference.Buffers(trace, scenario), np.zeros(trace["served"].shape)
    for slot, served in enumerate(trace["served"]):
        elevation_deg = reference.elevation_deg(trace["terminal_km"], trace["satellite_km"][slot])
        sunk = elevation_deg < scenario.constellation.min_elevation_deg
        buffers.hand_over(slot - 1, np.flatnonzero(sunk))
        buffers.admit(slot)
        used = served >= 0
        backlog_bits[slot, used] = buffers.backlog_bits()[served[used]]
        buffers.serve(slot, served[used], trace["rate_bps"][slot, used] * scenario.slot_s)
    return buffers, backlog_bits
