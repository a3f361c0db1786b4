"""Where the terminals stand in a round, and an estimate of the delay that each choice would cost.

Terminals of one satellite share its power, and those that lie close together also share its
channels. So a terminal's burst takes its time alone × a slowdown that grows with the *crowding*

    ρ = Σ over the satellite's other terminals, their busy share × how far they overlap with it,

and it slows those terminals in turn. A choice costs both, plus the propagation delay.
"""

import math

import numpy as np

from leo_env.compiled.kernel import kernel
from leo_env.compiled.struct import Floats, Floats2, Ints, Struct
from leo_env.constellation.attachment import crowd
from leo_env.constellation.attachment.crowd import Crowd
from leo_env.radio.antennas import SPEED_OF_LIGHT_M_S, gain, peak_gain
from leo_env.radio.links import Links, along, atmosphere_db, line_of_sight, path_rain_db
from leo_env.radio.payload import Payload

NONE = -1
# The columns of a table of candidates. `Offer` says what each means.
SATELLITE, CURRENT, PLACED, ELEVATION_DEG, RANGE_KM, SERVICE_S, RATE_BPS, EXPOSURE = range(8)
TERMINALS, LOAD_BPS, QUEUED_BITS, BUSY_SHARE, RIVAL_SHARE, CLOSE_SHARE, NEAREST_DEG = range(8, 15)
LEAKED_SHARE, HARM, COST_MS, COLUMNS = range(15, 19)
_LEAKING_COS = math.cos(math.radians(20))  # a terminal hardly hears a satellite further off axis


class Placement(Struct):
    payload: Payload
    links: Links
    crowd: Crowd
    satellite_km: Floats2
    cap_w: float  # on each of `channels`, within the budget
    channels: int
    horizon_s: float  # until the next round
    # The rest of `DelayModel`.
    snr_share: float
    scale: float
    leakage: float
    leak_knee: float
    epfd_caution: float
    move_ms: float
    # For each terminal.
    demand_bps: Floats
    backlog_bits: Floats
    current: Ints  # its satellite as the round began
    placed: Ints
    # For each satellite.
    load_bps: Floats
    queued_bits: Floats
    first_receiver: Ints  # rows of the next two, which list the receivers that it could trouble
    receiver_direction: Floats2
    receiver_exposure: Floats
    # For each pair of a terminal to be placed and a satellite that it may use.
    terminal: Ints  # for each row
    first_pair: Ints
    satellite: Ints
    service_s: Floats
    bias_ms: Floats  # a rule's own addition to the cost
    pair_link: Floats2  # the direction, range, SNR, rate and exposure; zero until first needed
    # Scratch, for each candidate.
    table: Floats2
    near_harm: Floats


_X, _Y, _Z, _RANGE_KM, _SNR, _RATE_BPS, _EXPOSURE, LINK_COLUMNS = range(8)


@kernel
def _work_out_link(p: Placement, u: int, s: int, link: np.ndarray) -> None:
    links, payload = p.links, p.payload
    x, y, z, range_km = line_of_sight(p.satellite_km[s], links.position_km[u])
    exposure = 0.0
    for r in range(p.first_receiver[s], p.first_receiver[s + 1]):
        towards = gain(payload.transmit, along(p.receiver_direction[r], x, y, z))
        exposure = max(exposure, p.receiver_exposure[r] * towards * p.cap_w)
    centre_hz = (payload.carrier_hz[0] + payload.carrier_hz[-1]) / 2
    sin_elevation = -along(links.zenith[u], x, y, z)
    fade_db = path_rain_db(links, payload, u, centre_hz, sin_elevation)
    fade_db += atmosphere_db(links, payload, u, sin_elevation)
    fade = math.exp(-fade_db * math.log(10.0) / 10.0)
    path = (SPEED_OF_LIGHT_M_S / (4e3 * math.pi * centre_hz * range_km)) ** 2 * fade
    snr = p.cap_w * peak_gain(payload.transmit) * peak_gain(payload.receive) * path
    snr *= 10.0 ** (-payload.extra_loss_db / 10.0) / payload.noise_w
    snr /= max(p.epfd_caution * exposure, 1.0)
    nats = math.log1p(p.snr_share * snr)
    if payload.control_snr_at_1_km * fade < range_km**2:  # it could not be scheduled
        nats *= 1e-3
    link[_X], link[_Y], link[_Z], link[_RANGE_KM] = x, y, z, range_km
    link[_SNR], link[_EXPOSURE] = snr, exposure
    link[_RATE_BPS] = max(p.channels * nats / (payload.nats_per_bit * payload.slot_s), 1.0)


@kernel
def _prepare_link(p: Placement, row: int, pair: int) -> None:
    if p.pair_link[pair, _RANGE_KM] == 0.0:
        _work_out_link(p, p.terminal[row], p.satellite[pair], p.pair_link[pair])


@kernel
def _summable(value: float) -> float:
    """On a grid on which sums are exact, so that equal loads tie whoever came and went."""
    return np.rint(value * 64.0) / 64.0


@kernel
def _busy_share(p: Placement, u: int, link: np.ndarray) -> float:
    """A terminal that cannot keep up is busy all of the time, and no more."""
    return min(p.demand_bps[u] / link[_RATE_BPS], 1.0)


@kernel
def _join(p: Placement, u: int, s: int, link: np.ndarray) -> None:
    crowd.join(p.crowd, u, s, link[_X], link[_Y], link[_Z], _busy_share(p, u, link))
    p.load_bps[s] += _summable(p.demand_bps[u])
    p.queued_bits[s] += _summable(p.backlog_bits[u])
    p.placed[u] = s


@kernel
def _leave(p: Placement, u: int) -> None:
    s = p.placed[u]
    if s != NONE:
        crowd.leave(p.crowd, u, s)
        p.load_bps[s] -= _summable(p.demand_bps[u])
        p.queued_bits[s] -= _summable(p.backlog_bits[u])


@kernel
def start_placement(p: Placement, satellite: np.ndarray) -> None:
    """Put each terminal on this satellite, or on none."""
    for u, s in enumerate(satellite):
        if s != NONE:
            _work_out_link(p, u, s, p.table[0])
            _join(p, u, s, p.table[0])


@kernel
def place(p: Placement, rows: np.ndarray, choices: np.ndarray) -> None:
    for k, row in enumerate(rows):
        _move(p, row, choices[k])


@kernel
def _move(p: Placement, row: int, choice: int) -> None:
    u, pair = p.terminal[row], p.first_pair[row] + choice
    if p.placed[u] != p.satellite[pair]:
        _leave(p, u)
        _prepare_link(p, row, pair)
        _join(p, u, p.satellite[pair], p.pair_link[pair])


@kernel
def _survey_satellite(p: Placement, u: int, s: int, link: np.ndarray, out: np.ndarray) -> float:
    """Sum over the satellite's other terminals. Returns the part of the harm done to near ones."""
    is_on, far = p.placed[u] == s, p.crowd.far_overlap
    # The others' crowding is taken halfway between that without this terminal and that with it.
    own = _busy_share(p, u, link) * (-0.5 if is_on else 0.5)
    sums = crowd.survey(p.crowd, u, s, link[_X], link[_Y], link[_Z], own, is_on)
    out[TERMINALS] = p.crowd.count[s] - is_on
    out[LOAD_BPS] = p.load_bps[s] - is_on * _summable(p.demand_bps[u])
    out[QUEUED_BITS] = p.queued_bits[s] - is_on * _summable(p.backlog_bits[u])
    out[BUSY_SHARE], out[RIVAL_SHARE], out[CLOSE_SHARE] = sums.busy, sums.rivals, sums.close
    out[HARM] = far * sums.harm + (1.0 - far) * sums.near_harm
    return sums.near_harm


@kernel
def _fill_table(p: Placement, row: int, table: np.ndarray) -> int:
    """Describe each candidate of a row, and return how many there are."""
    u, first, count = p.terminal[row], p.first_pair[row], p.first_pair[row + 1] - p.first_pair[row]
    for c in range(count):
        _prepare_link(p, row, first + c)
        link, s, out = p.pair_link[first + c], p.satellite[first + c], table[c]
        out[SATELLITE], out[CURRENT], out[PLACED] = s, s == p.current[u], s == p.placed[u]
        out[RANGE_KM], out[SERVICE_S] = link[_RANGE_KM], p.service_s[first + c]
        out[RATE_BPS], out[EXPOSURE], out[LEAKED_SHARE] = link[_RATE_BPS], link[_EXPOSURE], 0.0
        p.near_harm[c] = _survey_satellite(p, u, s, link, out)
    for c in range(count):
        link = p.pair_link[first + c]
        for other in range(c):
            cos = along(p.pair_link[first + other], link[_X], link[_Y], link[_Z])
            if cos > _LEAKING_COS:  # each would be heard by the other's terminals nearby
                heard = link[_SNR] * gain(p.payload.receive, cos) / peak_gain(p.payload.receive)
                leak = p.leakage * heard / (heard + p.leak_knee)
                table[c, LEAKED_SHARE] += leak * table[other, RIVAL_SHARE]
                table[other, LEAKED_SHARE] += leak * table[c, RIVAL_SHARE]
                table[c, HARM] += leak * p.near_harm[other]
                table[other, HARM] += leak * p.near_harm[c]
    model = p.crowd
    for out in table[:count]:
        rho = model.far_overlap * out[BUSY_SHARE] + (1.0 - model.far_overlap) * out[RIVAL_SHARE]
        rho += out[LEAKED_SHARE]
        slowdown = 1.0 + rho * (model.linear + rho * (model.square + rho * model.cube)) + out[HARM]
        delay_s = p.scale * slowdown * p.payload.burst_bits / out[RATE_BPS]
        moves = (p.current[u] != NONE and out[CURRENT] == 0.0) + (out[SERVICE_S] < p.horizon_s)
        out[COST_MS] = 1e3 * delay_s + 1e6 * out[RANGE_KM] / SPEED_OF_LIGHT_M_S + p.move_ms * moves
    return count


@kernel
def describe(p: Placement, rows: np.ndarray, tables: np.ndarray) -> None:
    for k, row in enumerate(rows):
        for c in range(_fill_table(p, row, tables[k])):
            u, pair = p.terminal[row], p.first_pair[row] + c
            x, y, z = p.pair_link[pair, _X], p.pair_link[pair, _Y], p.pair_link[pair, _Z]
            sin = -along(p.links.zenith[u], x, y, z)
            tables[k, c, ELEVATION_DEG] = math.degrees(math.asin(min(sin, 1.0)))
            nearest_rad = crowd.nearest_rad(p.crowd, u, p.satellite[pair], x, y, z)
            tables[k, c, NEAREST_DEG] = math.degrees(nearest_rad)


@kernel
def choose_in_turn(p: Placement, column: int) -> int:
    """Give each terminal the candidate that is least in this column, or nearest on a tie.

    Returns how many moved.
    """
    moved = 0
    for row, u in enumerate(p.terminal):
        best, table = 0, p.table
        for c in range(_fill_table(p, row, table)):
            table[c, COST_MS] += p.bias_ms[p.first_pair[row] + c]
            tie = table[c, column] == table[best, column]
            if (
                table[c, RANGE_KM] < table[best, RANGE_KM]
                if tie
                else table[c, column] < table[best, column]
            ):
                best = c
        moved += p.placed[u] != p.satellite[p.first_pair[row] + best]
        _move(p, row, best)
    return moved
