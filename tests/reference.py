"""The model in plain NumPy, written from its equations. It shares no code with the kernels.

It covers the paper's antennas, Shannon's rate, telescopes and dishes. Numbers in brackets are the
paper's equations.
"""

import numpy as np

LIGHT_M_S = 299_792_458.0
BOLTZMANN_J_K = 1.380649e-23
WGS84_AXES_KM = np.array([6378.137, 6378.137, 6356.752314245])
WAITING, DELIVERED, EXPIRED, REFUSED, HANDED_OVER = range(5)


def ratio(decibels):
    return 10 ** (decibels / 10)


def unit(vector):
    return vector / np.linalg.norm(vector, axis=-1, keepdims=True)


def angle_deg(cosine):
    return np.degrees(np.arccos(np.clip(cosine, -1, 1)))


def elevation_deg(ground_km, satellite_km):
    zenith = unit(ground_km / WGS84_AXES_KM**2)
    return 90 - angle_deg((zenith * unit(satellite_km - ground_km)).sum(-1))


def transmit_gain_dbi(off_axis_deg):
    side_lobe = 33.25 - 25 * np.log10(np.maximum(off_axis_deg, 1.5) / 1.5)
    beyond_top = np.where(off_axis_deg <= 1.5, 40 - 3 * off_axis_deg**2, side_lobe)
    return np.where(off_axis_deg <= 1, 40.0, np.where(off_axis_deg <= 20, beyond_top, 5.0))


def receive_gain_dbi(off_axis_deg):
    return np.where(off_axis_deg <= 40, 35 - 25 * np.log10(np.maximum(off_axis_deg, 1)), -5.0)


def carriers_hz(scenario):
    offset = np.arange(scenario.channels) - (scenario.channels - 1) / 2
    return scenario.centre_ghz * 1e9 + offset * scenario.channel_mhz * 1e6


def cap_w(scenario):
    return ratio(scenario.eirp_dbw_mhz - 40) * scenario.channel_mhz


def budget_w(scenario):
    return scenario.power_budget_w or cap_w(scenario) * scenario.channels


def noise_w(scenario, bandwidth_mhz):
    return BOLTZMANN_J_K * scenario.noise_temperature_k * bandwidth_mhz * 1e6


def free_space_gain(range_km, carrier_hz):
    return (LIGHT_M_S / (4 * np.pi * range_km * 1e3 * carrier_hz)) ** 2


def control_snr_db(scenario, satellite_km, terminal_km, rain_db=0.0):
    wide, range_km = scenario.wide_beam, np.linalg.norm(terminal_km - satellite_km, axis=-1)
    path = free_space_gain(range_km, scenario.centre_ghz * 1e9)
    snr = wide.power_w * path / noise_w(scenario, wide.bandwidth_mhz)
    return 10 * np.log10(snr) + wide.gain_dbi + 35 - rain_db


def sinr(scenario, satellite_km, terminal_km, power_w, attenuation_db=0.0, neighbour_w=0.0):
    """(1) and (2), shaped (beams, channels), for beams aimed at these terminals."""
    sight_km = terminal_km - satellite_km
    range_km = np.linalg.norm(sight_km, axis=1, keepdims=True)
    path = free_space_gain(range_km, carriers_hz(scenario)) * ratio(35 - attenuation_db)
    direction = sight_km / range_km
    leak = ratio(transmit_gain_dbi(angle_deg(direction @ direction.T)))
    np.fill_diagonal(leak, 0)
    excess = scenario.roll_off if scenario.rate_model == "dvb_s2x" else 0  # its SINR is Es/N0
    unwanted_w = (
        noise_w(scenario, scenario.channel_mhz / (1 + excess))
        + neighbour_w
        + path * (leak @ power_w)
    )
    return power_w * ratio(40) * path / unwanted_w


def rate_bps(scenario, sinr):
    """(3)."""
    return scenario.channel_mhz * 1e6 * np.log2(1 + sinr).sum(-1)


def neighbour_w(scenario, satellite_km, terminal_km, neighbour_km, target_km, attenuation_db=0.0):
    """O of (2), shaped (terminals, channels). `target_km` is shaped (neighbours, beams, 3)."""
    total_w = np.zeros((len(terminal_km), scenario.channels))
    for source_km, aimed_km in zip(neighbour_km, target_km, strict=True):
        sight_km = terminal_km - source_km
        sent_deg = angle_deg(unit(sight_km) @ unit(aimed_km - source_km).T)
        heard_deg = angle_deg((unit(sight_km) * unit(terminal_km - satellite_km)).sum(1))
        gain = ratio(transmit_gain_dbi(sent_deg)).mean(1) * ratio(receive_gain_dbi(heard_deg))
        gain *= elevation_deg(terminal_km, source_km) > 0
        path = free_space_gain(np.linalg.norm(sight_km, axis=1)[:, None], carriers_hz(scenario))
        total_w += budget_w(scenario) / scenario.channels * gain[:, None] * path
    return total_w * ratio(-attenuation_db)


def flux_per_watt(scenario, satellite_km, terminal_km, receiver_km, boresight):
    """A term of (4), in W/m² in the reference bandwidth, shaped (receivers, beams)."""
    sight_km = receiver_km - satellite_km
    direction = unit(sight_km)
    sent_dbi = transmit_gain_dbi(angle_deg(direction @ unit(terminal_km - satellite_km).T))
    heard_db = receive_gain_dbi(angle_deg(-(direction * boresight).sum(1))) - 35
    sphere_m2 = 4 * np.pi * 1e6 * (sight_km**2).sum(1)
    band_share = scenario.telescopes.reference_bandwidth_mhz / scenario.channel_mhz
    return ratio(sent_dbi + heard_db[:, None]) / sphere_m2[:, None] * band_share


def s1528_gain_dbi(off_axis_deg):
    """For a peak of 40 dBi and a half beamwidth of 1°."""
    side_lobe = np.maximum(33.25 - 25 * np.log10(np.maximum(off_axis_deg, 1.5) / 1.5), 5)
    return np.where(off_axis_deg <= 1.5, 40 - 3 * off_axis_deg**2, side_lobe)


def s1428_gain_dbi(off_axis_deg, d=0.6 * 11.7e9 / LIGHT_M_S):
    """For a dish of d wavelengths, from 20 to 25."""
    main_lobe = 20 * np.log10(d) + 7.7 - 0.0025 * (d * off_axis_deg) ** 2
    side_lobe = 29 - 25 * np.log10(np.maximum(off_axis_deg, 95 / d))
    near = np.maximum(main_lobe, side_lobe)
    return np.select([off_axis_deg <= 33.1, off_axis_deg <= 80], [near, -9], -5)


def dish_flux_w_m2(satellite_km, terminal_km, power_w, dish_km, boresight):
    """EPFD in 40 kHz with the antennas of `starlink`, shaped (dishes, channels)."""
    sight_km = dish_km - satellite_km
    sent_dbi = s1528_gain_dbi(angle_deg(unit(sight_km) @ unit(terminal_km - satellite_km).T))
    heard_db = s1428_gain_dbi(angle_deg(-(unit(sight_km) * boresight).sum(1))) - s1428_gain_dbi(0)
    pickup = ratio(heard_db) * (elevation_deg(dish_km, satellite_km) > 0)
    sphere_m2 = 4 * np.pi * 1e6 * (sight_km**2).sum(1)
    return (pickup / sphere_m2)[:, None] * (ratio(sent_dbi) @ power_w) * 0.04 / 250


def epfd_w_m2(flux_per_watt, active, power_w):
    """(4), over the channels that each receiver uses."""
    return (flux_per_watt @ power_w * active).sum(-1)


def enforce(scenario, power_w, flux_per_watt, active):
    """(8b) to (8e). A beam on too many channels keeps its strongest."""
    rank = np.argsort(np.argsort(-power_w, axis=1, kind="stable"), axis=1)
    power_w = np.clip(power_w, 0, cap_w(scenario)) * (rank < (scenario.max_channels_per_beam or 8))
    power_w /= max(power_w.sum() / budget_w(scenario), 1)
    limit_w_m2 = ratio(scenario.telescopes.limit_dbw_m2)
    for flux, channels in zip(flux_per_watt, active, strict=True):
        power_w[:, channels] /= max(epfd_w_m2(flux, channels, power_w) / limit_w_m2, 1)
    return power_w


def kmeans(position_km, wait_slots, beams):
    """Section III-A: the rows to serve, in the order of their clusters. Ties go to the first."""
    if len(wait_slots) <= beams:
        return np.arange(len(wait_slots))
    centre_km = position_km[np.argsort(-wait_slots, kind="stable")[:beams]]
    cluster = None
    while True:
        nearest = ((position_km - centre_km[:, None]) ** 2).sum(-1).argmin(0)
        if np.array_equal(nearest, cluster):
            break
        cluster = nearest
        weight = (cluster == np.arange(beams)[:, None]) * (wait_slots + 1)
        filled = weight.any(1)
        centre_km[filled] = weight[filled] @ position_km / weight[filled].sum(1, keepdims=True)
    return weight[filled].argmax(1)


def deadline_slots(trace, scenario):
    """Each burst's: its class's deadline rounded down, or else the time to live."""
    if not scenario.traffic.classes:
        return np.full(len(trace["burst_slot"]), scenario.time_to_live_slots)
    deadline_ms = np.array([each.deadline_ms for each in scenario.traffic.classes.values()])
    return np.floor(deadline_ms / (1e3 * scenario.slot_s) + 1e-9).astype(int)[trace["burst_class"]]


class Buffers:
    """Queues for the bursts of a trace, by deadline then age. `live` lists those in a buffer."""

    def __init__(self, trace, scenario):
        self.scenario = scenario
        self.terminals = len(trace["terminal_km"])
        self.terminal, self.arrival_slot = trace["burst_terminal"], trace["burst_slot"]
        self.deadline_slots = deadline_slots(trace, scenario)
        self.bits_left = trace["burst_bits"].copy()
        self.outcome = np.full(len(self.terminal), WAITING)
        self.end_slot = np.full(len(self.terminal), -1)
        self.live = np.zeros(0, int)

    def admit(self, slot):
        """Returns how many bursts were admitted, and the slots charged to those refused."""
        room_bits = self.scenario.buffer_gbit * 1e9 - self.bits_left[self.live].sum()
        arriving, admitted = range(*self.arrival_slot.searchsorted([slot, slot + 1])), []
        for burst in arriving:
            if self.bits_left[burst] <= room_bits:
                room_bits -= self.bits_left[burst]
                admitted.append(burst)
            else:
                self.outcome[burst], self.end_slot[burst] = REFUSED, slot
        self.live = np.append(self.live, np.array(admitted, int))
        refused = np.setdiff1d(arriving, admitted).astype(int)
        return len(admitted), self.deadline_slots[refused].sum()

    def backlog_bits(self):
        return np.bincount(self.terminal[self.live], self.bits_left[self.live], self.terminals)

    def wait_slots(self, slot):
        """How long each terminal's first burst has waited; −1 if it has none."""
        wait_slots, queue = np.full(self.terminals, -1), self._in_order()
        owner, first = np.unique(self.terminal[queue], return_index=True)
        wait_slots[owner] = slot - self.arrival_slot[queue[first]]
        return wait_slots

    def _in_order(self):
        due_slot = self.arrival_slot[self.live] + self.deadline_slots[self.live]
        return self.live[np.lexsort((self.live, due_slot, self.terminal[self.live]))]

    def serve(self, slot, terminals, bits):
        """(5) and (6), then expiry."""
        offered_bits = np.bincount(terminals, bits, self.terminals)
        queue = self._in_order()
        owner, size_bits = self.terminal[queue], self.bits_left[queue]
        ahead_bits = size_bits.cumsum() - size_bits
        ahead_bits -= ahead_bits[owner.searchsorted(owner)]
        self.bits_left[queue] -= np.clip(offered_bits[owner] - ahead_bits, 0, size_bits)
        self._end(self.bits_left[self.live] == 0, DELIVERED, slot)
        age_slots = slot - self.arrival_slot[self.live] + 1
        self._end(age_slots >= self.deadline_slots[self.live], EXPIRED, slot)

    def hand_over(self, slot, terminals):
        self._end(np.isin(self.terminal[self.live], terminals), HANDED_OVER, slot)

    def _end(self, ending, outcome, slot):
        self.outcome[self.live[ending]], self.end_slot[self.live[ending]] = outcome, slot
        self.live = self.live[~ending]


def charge_slots(trace, scenario):
    """The latency charged to each burst of a trace."""
    outcome = trace["burst_outcome"]
    end_slot = np.where(outcome == WAITING, scenario.slots, trace["burst_end_slot"])
    dropped = (outcome == EXPIRED) | (outcome == REFUSED)
    return np.where(dropped, deadline_slots(trace, scenario), end_slot - trace["burst_slot"] + 1)


class ReferenceSlotEnv:
    """`LeoDownlinkSlot-v0` on the geometry and arrivals of a trace, without rain or neighbours.

    After a step, `served`, `power_w`, `rate_bps` and `epfd_w_m2` describe the beams in use.
    """

    def __init__(self, trace, scenario):
        self.trace, self.scenario = dict(trace), scenario
        self.buffers, self.slot = Buffers(trace, scenario), 0
        self.present = np.arange(scenario.terminals.count or 100)
        self._terminals_met = len(self.present)

    def step(self, action):
        """Play one slot, and return its reward."""
        trace, scenario, slot = self.trace, self.scenario, self.slot
        satellite_km, active = trace["satellite_km"][slot], trace["protected_active"][slot]
        admitted, refused_slots = self.buffers.admit(slot)

        self.served = self._associate(satellite_km)
        terminal_km = trace["terminal_km"][self.served]
        receivers = trace["protected_km"], trace["protected_boresight"][slot]
        flux = flux_per_watt(scenario, satellite_km, terminal_km, *receivers)
        asked_w = (np.asarray(action, float)[: len(self.served)] + 1) / 2 * cap_w(scenario)
        self.power_w = enforce(scenario, asked_w, flux, active)
        self.epfd_w_m2 = epfd_w_m2(flux, active, self.power_w)
        quality = sinr(scenario, satellite_km, terminal_km, self.power_w, scenario.extra_loss_db)
        self.rate_bps = rate_bps(scenario, quality)
        self.buffers.serve(slot, self.served, self.rate_bps * scenario.slot_s)

        self.slot += 1
        if self.slot < scenario.slots and (trace["satellite_km"][self.slot] != satellite_km).any():
            self._hand_over(slot, trace["satellite_km"][self.slot])
        waiting = len(self.buffers.live)
        return -scenario.slot_s * (admitted + waiting + refused_slots)

    def _associate(self, satellite_km):
        wait_slots, terminal_km = self.buffers.wait_slots(self.slot), self.trace["terminal_km"]
        waiting = self.present[wait_slots[self.present] >= 0]
        snr_db = control_snr_db(self.scenario, satellite_km, terminal_km[waiting])
        waiting = waiting[snr_db >= self.scenario.wide_beam.min_snr_db]
        return waiting[kmeans(terminal_km[waiting], wait_slots[waiting], self.scenario.beams)]

    def _hand_over(self, slot, satellite_km):
        elevation = elevation_deg(self.trace["terminal_km"][self.present], satellite_km)
        sunk = elevation < self.scenario.constellation.min_elevation_deg
        self.buffers.hand_over(slot, self.present[sunk])
        # A trace lists newcomers in the order in which they came.
        self.present[sunk] = self._terminals_met + np.arange(sunk.sum())
        self._terminals_met += sunk.sum()
