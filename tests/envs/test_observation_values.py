"""Every entry of the observations, against the NumPy statement of the model."""

import gymnasium as gym
import numpy as np
import pytest

from agents.policies import load_agent
from leo_env.fast import columns as o
from tests import reference
from tests.model.episodes import EDGE, JOINT, SLOT, make, play, random_action

SETTINGS = {"slots": 12, "traffic.load_gbps": 12, "rain.mu": -2, "constellation.neighbours": 3}
SETTINGS |= {"channels": 3, "max_channels_per_beam": 2, "power_budget_w": 1.5}
LAST = SETTINGS["slots"] - 1


def squash(x):
    return x / (1 + x)


def close(seen, expected):
    np.testing.assert_allclose(seen, expected, rtol=2e-4, atol=2e-6)


class LastSlot:
    """The last slot of an episode in physical units, from its trace."""

    def __init__(self, played):
        self.scenario, self.trace = scenario, trace = played.scenario, played.trace
        self.buffers = reference.Buffers(trace, scenario)
        for slot in range(LAST):
            used = trace["served"][slot] >= 0
            self.buffers.admit(slot)
            bits = trace["rate_bps"][slot, used] * scenario.slot_s
            self.buffers.serve(slot, trace["served"][slot, used], bits)
        self.buffers.admit(LAST)
        self.served, self.satellite_km = trace["served"][LAST], trace["satellite_km"][LAST]
        assert (self.served >= 0).all()
        self.terminal_km = trace["terminal_km"][self.served]
        self.range_km = np.linalg.norm(self.terminal_km - self.satellite_km, axis=1)[:, None]
        self.path = reference.free_space_gain(self.range_km, reference.carriers_hz(scenario))
        gain = self.path * reference.ratio(75 - trace["attenuation_db"][LAST])
        self.noise_w = reference.noise_w(scenario, scenario.channel_mhz)
        self.floor_w = (self.noise_w + trace["neighbour_w"][LAST]) / gain
        self.cap_w, self.active = reference.cap_w(scenario), trace["protected_active"][LAST, 0]
        self.nats_per_bit = np.log(2) / (scenario.channel_mhz * 1e6 * scenario.slot_s)
        self.backlog_bits = self.buffers.backlog_bits()[self.served]

    def east_north(self, place_km):
        east = reference.unit(np.cross([0, 0, 1], self.satellite_km))
        north = np.cross(reference.unit(self.satellite_km), east)
        return reference.unit(place_km - self.satellite_km) @ np.transpose([east, north])

    def coupling(self, place_km):
        direction = reference.unit(place_km - self.satellite_km)
        gain_dbi = reference.transmit_gain_dbi(reference.angle_deg(direction @ direction.T))
        return reference.ratio(gain_dbi - 40) * (1 - np.eye(len(place_km)))

    def exposure(self, place_km):
        receiver = self.trace["protected_km"], self.trace["protected_boresight"][LAST]
        return (
            1e16 * reference.flux_per_watt(self.scenario, self.satellite_km, place_km, *receiver)[0]
        )

    def queue_columns(self, terminals):
        """ACTIVE to PRIORITY."""
        buffers, burst_bits, rows = self.buffers, self.scenario.traffic.mean_burst_mbit * 1e6, []
        for u in terminals:
            ahead = buffers.bits_left[buffers.live[buffers.terminal[buffers.live] == u]].cumsum()
            urgency = (np.arange(1, len(ahead) + 1) / (ahead + 0.02 * burst_bits)).max()
            first_three = ahead[np.minimum([0, 1, 2], len(ahead) - 1)] / burst_bits
            wait = buffers.wait_slots(LAST)[u] / 10
            rows.append([ahead[-1] / burst_bits, wait, len(ahead), *first_three, urgency])
        rows = np.array(rows)
        rows[:, -1] /= rows[:, -1].mean()
        place = self.east_north(self.trace["terminal_km"][terminals])
        return np.column_stack([np.ones(len(rows)), place, squash(rows)])

    def check_what_holds_all_slot(self, seen):
        close(seen["beams"][:, : o.POWER], self.queue_columns(self.served))
        close(seen["gains"], self.coupling(self.terminal_km))
        close(seen["rain"], squash(self.trace["attenuation_db"][LAST] / 3))
        close(seen["path_loss"], (-10 * np.log10(self.path) - 175) / 50)
        close(seen["snr"], squash(self.cap_w / self.floor_w / 100))
        close(1e6 * seen["neighbour"], 1e6 * squash(self.trace["neighbour_w"][LAST] / self.noise_w))
        close(
            seen["epfd"],
            squash(np.outer(self.exposure(self.terminal_km), self.active) * self.cap_w),
        )
        receiver = [0.5, *self.east_north(self.trace["protected_km"][0])]
        columns = [o.RECEIVERS, o.RECEIVER_EAST, o.RECEIVER_NORTH]
        close(seen["channels"][:, columns], np.outer(self.active, receiver))
        burst = squash(4e6 * self.nats_per_bit / 30)
        close(seen["limits"], [squash(1.5 / self.cap_w / 8), 2 / 3, burst, 0, 1])

    def check_powers(self, seen, power_w, carried_channels):
        interference_w = self.coupling(self.terminal_km) @ power_w
        nats = np.log1p(power_w / (self.floor_w + interference_w))[:, :carried_channels].sum(1)
        load = self.exposure(self.terminal_km) @ power_w * self.active
        close(seen["power"], power_w / self.cap_w)
        close(seen["interference"], squash(interference_w / self.floor_w))
        close(seen["beams"][:, o.POWER], power_w.sum(1) / 1.5)
        close(seen["beams"][:, o.CARRIED], squash(nats / 30))
        close(seen["channels"][:, o.ROOM], np.maximum(1 - load, 0))


def steps_of_last_slot(played):
    starts = [k for k, seen in enumerate(played.observations) if seen["status"][o.NEW_SLOT]]
    span = slice(starts[LAST], starts[LAST + 1])
    return list(zip(played.observations[span], played.actions[span], strict=True))


@pytest.mark.parametrize("seed", range(3))
def test_the_slot_environment(seed):
    played = play(SLOT, overrides=SETTINGS, seed=seed)
    slot, seen = LastSlot(played), played.observations[LAST]
    slot.check_what_holds_all_slot(seen)
    edge_w = np.minimum(1.5 * slot.backlog_bits / slot.backlog_bits.sum() / 3, slot.cap_w)
    slot.check_powers(seen, np.repeat(edge_w[:, None], 3, axis=1), 3)
    close(seen["beams"][:, [o.WEIGHT, o.MARGINAL]], [[0.5, 0]] * 4)


@pytest.mark.parametrize("seed", range(3))
def test_every_step_of_a_graph(seed):
    played = play(EDGE, overrides=SETTINGS, seed=seed, power="even")
    slot, edges, channel = LastSlot(played), np.zeros((4, 3)), 0
    for step, (seen, action) in enumerate(steps_of_last_slot(played)):
        slot.check_what_holds_all_slot(seen)
        slot.check_powers(seen, 0.5 * edges / np.maximum(edges.sum(0), 1), channel)
        close(seen["edges"], edges)
        close(seen["channel"], np.eye(3)[channel])
        close(seen["status"], [step == 0, 0, 1, 0])
        close(seen["action_mask"], [*((edges[:, channel] == 0) & (edges.sum(1) < 2)), edges.any()])
        if action < 4:
            edges[action, channel] = 1
        else:
            channel += 1


@pytest.mark.parametrize("seed", range(3))
def test_the_joint_environment(seed):
    def never_stop_early(seen, rng):
        linking = seen["status"][o.LINKING]
        return random_action(seen, rng) if linking else np.flatnonzero(seen["action_mask"])[-1]

    played = play(JOINT, overrides=SETTINGS, policy=never_stop_early, seed=seed)
    slot, steps = LastSlot(played), steps_of_last_slot(played)
    first, waiting = steps[0][0], np.flatnonzero(slot.buffers.backlog_bits())
    count, places = len(waiting), slot.east_north(slot.trace["terminal_km"][waiting])
    shown = first["terminals"][:count, None, o.EAST : o.NORTH + 1]
    terminals = waiting[np.abs(shown - places).sum(-1).argmin(1)]
    place_km = slot.trace["terminal_km"][terminals]
    close(first["terminals"][:count], slot.queue_columns(terminals))
    close(first["terminals"][count:], 0)
    close(first["terminal_gains"][:count, :count], slot.coupling(place_km))
    exposure = np.outer(slot.exposure(place_km), slot.active)
    close(first["terminal_epfd"][:count], squash(exposure * slot.cap_w))
    close(first["status"], [1, 1, 0, 0])

    picked = np.array([action - 5 for _, action in steps[:4]])
    assert terminals[picked].tolist() == slot.served.tolist()
    close(first["terminal_snr"][picked], squash(slot.cap_w / slot.floor_w / 100))
    weighing = [seen for seen, _ in steps if seen["status"][o.WEIGHING]]
    close([seen["weighing"] for seen in weighing], np.eye(4))
    seen, priority = weighing[0], slot.queue_columns(slot.served)[:, o.PRIORITY]
    close(seen["served"], (picked + 1) / 12)
    slot.check_what_holds_all_slot(seen)
    slot.check_powers(seen, seen["power"] * slot.cap_w, 3)
    weight = np.sqrt(priority / (1 - priority))
    close(seen["beams"][:, o.WEIGHT], squash(weight / weight.mean()))
    close(weighing[1]["beams"][0, o.WEIGHT], squash(16 * weight[0] / weight.mean()))
    # A beam meets its backlog exactly if it needs no more than its own weight for that.
    carried = seen["beams"][:, o.CARRIED]
    met = 30 * carried / (1 - carried) > 0.99 * slot.backlog_bits * slot.nats_per_bit
    assert met.tolist() == (seen["beams"][:, o.MARGINAL] <= 0.5).tolist()


def test_dvb_s2x_shows_its_overhead_and_top_sinr():
    limits = make(overrides={"rate_model": "dvb_s2x", "roll_off": 0}).reset(seed=0)[0]["limits"]
    close(limits[o.EDGE_OVERHEAD_NATS], 0.7 * np.log(2))
    close(limits[o.TOP_SINR], squash(1.05 * reference.ratio(19.57) / 100))


@pytest.mark.parametrize("policy", ["greedy", "graph_joint"])
def test_rehearse_foretells_the_slot_and_takes_everything_back(policy):
    def episode(rehearsing):
        agents = [load_agent(policy) for _ in range(2)]
        worlds = gym.make_vec(agents[0].env_id, 2, scenario="tiny", overrides=SETTINGS, trace=True)
        worlds.reset(seed=0)
        for _ in range(SETTINGS["slots"]):
            foretold = [worlds.rehearse(agents) for _ in range(2 * rehearsing)]
            metrics = worlds.play(agents, slots=1)
            for backlogs in foretold:
                np.testing.assert_array_equal(backlogs, worlds.backlogs())
        return [row | {"decision_us": 0} for row in metrics], worlds.trace(0)

    np.testing.assert_equal(episode(True), episode(False))
