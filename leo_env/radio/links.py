"""The link from each terminal's satellite to it, held for a block of slots."""

import math

import numpy as np

from leo_env.compiled.kernel import kernel
from leo_env.compiled.struct import Flags, Floats, Floats2, Floats3, Ints, Struct
from leo_env.radio.antennas import SPEED_OF_LIGHT_M_S, gain, gain_between, peak_gain
from leo_env.radio.payload import Payload, rate_bps

RAIN_REFERENCE_HZ = 12e9
MAX_RAIN_DB = 300.0  # far past any usable link; it keeps the arithmetic finite


class Links(Struct):
    """Rows are terminals and columns are channels."""

    identity: Ints  # its number in a trace. One that takes over a row gets the next.
    position_km: Floats2
    zenith: Floats2
    rain_db: Floats  # at 12 GHz
    shadowing: Floats  # in standard deviations
    atmosphere_db: Floats  # gas, scintillation and shadowing
    direction: Floats2  # unit vector from the satellite
    bearing: Floats2  # its east and north parts
    range_km: Floats
    reachable: Flags  # the terminal hears the wide beam
    ready_slot: Ints  # its buffer is in transit until then
    attenuation_db: Floats2  # rain, atmosphere and extra loss
    path_loss_db: Floats2
    transmission: Floats2  # 1 / (attenuation × path loss at 1 km)
    gain: Floats2  # H of (1), as schedulers know it
    # These are empty unless the gain fades, or is reported with an error.
    mean_gain: Floats2  # H before fading
    reported: Floats3  # for each slot of the block: the known gain ÷ that
    first_slot: int  # of the block
    neighbour_w: Floats2  # O of (2), as schedulers know it
    floor_w: Floats2  # (σ² + O) / H: the power that gives an SINR of 1 on an empty channel
    nominal_bps: Floats  # the rate under even full reuse, with no other beam near
    sinr: Floats  # scratch


def make_links(terminals: int, channels: int) -> Links:
    per_channel = "attenuation_db path_loss_db transmission gain neighbour_w floor_w".split()  # noqa: SIM905
    return Links(
        **{name: np.zeros((terminals, channels)) for name in per_channel},
        **{name: np.zeros((terminals, 3)) for name in ("position_km", "zenith", "direction")},
        **{
            name: np.zeros(terminals)
            for name in ("rain_db", "shadowing", "atmosphere_db", "range_km", "nominal_bps")
        },
        identity=np.arange(terminals),
        bearing=np.zeros((terminals, 2)),
        reachable=np.zeros(terminals, bool),
        ready_slot=np.zeros(terminals, int),
        sinr=np.zeros(channels),
    )


@kernel
def line_of_sight(start_km: np.ndarray, end_km: np.ndarray) -> tuple[float, float, float, float]:
    """The unit vector's x, y and z, then the distance."""
    x, y, z = end_km[0] - start_km[0], end_km[1] - start_km[1], end_km[2] - start_km[2]
    range_km = math.sqrt(x * x + y * y + z * z)
    return x / range_km, y / range_km, z / range_km, range_km


@kernel
def along(vector: np.ndarray, x: float, y: float, z: float) -> float:
    return vector[0] * x + vector[1] * y + vector[2] * z


@kernel
def bearing_of(satellite_km: np.ndarray, x: float, y: float, z: float) -> tuple[float, float]:
    """The east and north parts of a unit vector at the satellite."""
    axis_km = max(math.hypot(satellite_km[0], satellite_km[1]), 1e-9)
    cos, sin = satellite_km[0] / axis_km, satellite_km[1] / axis_km
    north = axis_km * z - satellite_km[2] * (cos * x + sin * y)
    return cos * y - sin * x, north / math.hypot(axis_km, satellite_km[2])


@kernel
def aim(links: Links, payload: Payload, terminals: np.ndarray, satellite_km: np.ndarray) -> None:
    """(1), and the wide beam's reach, for terminals that point at this satellite."""
    antenna_gain = peak_gain(payload.transmit) * peak_gain(payload.receive)
    centre_hz = (payload.carrier_hz[0] + payload.carrier_hz[-1]) / 2
    for u in terminals:
        x, y, z, range_km = line_of_sight(satellite_km, links.position_km[u])
        links.direction[u, 0], links.direction[u, 1], links.direction[u, 2] = x, y, z
        links.bearing[u, 0], links.bearing[u, 1] = bearing_of(satellite_km, x, y, z)
        links.range_km[u] = range_km
        sin_elevation = -along(links.zenith[u], x, y, z)
        links.atmosphere_db[u] = atmosphere_db(links, payload, u, sin_elevation)
        fade = _ratio(
            -path_rain_db(links, payload, u, centre_hz, sin_elevation) - links.atmosphere_db[u]
        )
        links.reachable[u] = payload.control_snr_at_1_km * fade >= range_km**2
        links.path_loss_db[u] = 20.0 * math.log10(range_km)
    for m, carrier_hz in enumerate(payload.carrier_hz):
        loss_at_1_km = (4e3 * math.pi * carrier_hz / SPEED_OF_LIGHT_M_S) ** 2
        loss_at_1_km_db = 10.0 * math.log10(loss_at_1_km)
        for u in terminals:
            x, y, z = links.direction[u, 0], links.direction[u, 1], links.direction[u, 2]
            rain_db = path_rain_db(links, payload, u, carrier_hz, -along(links.zenith[u], x, y, z))
            links.attenuation_db[u, m] = rain_db + payload.extra_loss_db + links.atmosphere_db[u]
            links.transmission[u, m] = _ratio(-links.attenuation_db[u, m]) / loss_at_1_km
            links.path_loss_db[u, m] += loss_at_1_km_db
            links.gain[u, m] = antenna_gain * links.transmission[u, m] / links.range_km[u] ** 2


@kernel
def atmosphere_db(links: Links, payload: Payload, u: int, sin_elevation: float) -> float:
    sin_elevation = min(max(sin_elevation, math.sin(math.radians(5.0))), 1.0)
    row = max(round(math.degrees(math.asin(sin_elevation)) / 10.0) - 1, 0)
    shadowing_db = payload.shadowing_db[row] * links.shadowing[u]
    return payload.gas_zenith_db / sin_elevation + payload.scintillation_db[row] + shadowing_db


@kernel
def sinr_off_axis(
    payload: Payload,
    direction: np.ndarray,
    axes: np.ndarray,
    power_w: np.ndarray,
    b: int,
    out: np.ndarray,
) -> None:
    """Beam b's SINR at a terminal that may be off its axis. `out` comes in as its `floor_w`."""
    own = 0.0
    for beam in range(len(axes)):
        towards = gain_between(payload.transmit, axes[beam], direction) / peak_gain(
            payload.transmit
        )
        own = towards if beam == b else own
        for m in range(len(out)):
            out[m] += 0.0 if beam == b else towards * power_w[beam, m]
    for m in range(len(out)):
        out[m] = own * power_w[b, m] / out[m]


@kernel
def path_rain_db(
    links: Links, payload: Payload, u: int, carrier_hz: float, sin_elevation: float
) -> float:
    rain_db = links.rain_db[u] * (carrier_hz / RAIN_REFERENCE_HZ) ** 2
    if payload.rain_by_elevation:
        rain_db *= rain_path_factor(sin_elevation)
    return min(rain_db, MAX_RAIN_DB)


@kernel
def rain_path_factor(sin_elevation: float) -> float:
    """The fade relative to that at 40°. It is fitted to P.618's for London, at 0.1% of the time."""
    return (math.sin(math.radians(40.0)) / max(sin_elevation, math.sin(math.radians(5.0)))) ** 0.73


@kernel
def _ratio(decibels: float) -> float:
    return math.exp(decibels * math.log(10.0) / 10.0)


@kernel
def pickup_from(
    links: Links, payload: Payload, u: int, satellite_km: np.ndarray
) -> tuple[float, float, float, float]:
    """The direction from another satellite to terminal u, then u's gain towards it over range².

    That last is zero below the horizon. Times `transmission`, it turns EIRP into received power.
    """
    x, y, z, range_km = line_of_sight(satellite_km, links.position_km[u])
    if along(links.zenith[u], x, y, z) >= 0.0:
        return x, y, z, 0.0
    return x, y, z, gain(payload.receive, along(links.direction[u], x, y, z)) / range_km**2


@kernel
def set_mean_interference(
    links: Links,
    payload: Payload,
    terminals: np.ndarray,
    neighbour_km: np.ndarray,
    beam_direction: np.ndarray,
    channel_w: float,
) -> None:
    """O of (2), if each neighbour splits `channel_w` evenly over its beams on every channel.

    `beam_direction` is shaped (neighbours, beams, 3).
    """
    beams = beam_direction.shape[1]
    far_cos, far_gain = payload.transmit[-2, 0], payload.transmit[-1, 1]
    for u in terminals:
        total = 0.0
        for n in range(len(neighbour_km)):
            x, y, z, pickup = pickup_from(links, payload, u, neighbour_km[n])
            if pickup > 0.0:
                for b in range(beams):
                    cos = along(beam_direction[n, b], x, y, z)
                    total += pickup * (far_gain if cos < far_cos else gain(payload.transmit, cos))
        for m in range(len(payload.carrier_hz)):
            links.neighbour_w[u, m] = total * channel_w / beams * links.transmission[u, m]


@kernel
def set_floors(links: Links, payload: Payload, terminals: np.ndarray) -> None:
    """Bring `floor_w` and `nominal_bps` up to date with `gain` and `neighbour_w`."""
    for u in terminals:
        for m in range(len(links.sinr)):
            links.floor_w[u, m] = (payload.noise_w + links.neighbour_w[u, m]) / links.gain[u, m]
            links.sinr[m] = payload.even_power_w / links.floor_w[u, m]
        links.nominal_bps[u] = rate_bps(payload, links.sinr)


@kernel
def slot_in_block(links: Links, slot: int) -> int:
    """An episode that has ended stays in its last slot."""
    return min(slot - links.first_slot, len(links.reported) - 1)


@kernel
def best_slot_bits(links: Links, payload: Payload, u: int) -> float:
    """More than the terminal can be sent in a slot: Shannon's rate at the most power everywhere."""
    snr = 0.0
    for floor_w in links.floor_w[u]:
        snr = max(snr, payload.most_power_w / floor_w)
    return len(payload.carrier_hz) * payload.channel_hz * payload.slot_s * math.log2(1.0 + snr)
