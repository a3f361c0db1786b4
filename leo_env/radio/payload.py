"""The constants of a satellite's radio, and the rate that a channel carries."""

import math

import numpy as np

from leo_env.compiled.kernel import kernel
from leo_env.compiled.struct import Floats, Floats2, Struct
from leo_env.radio import antennas
from leo_env.scenario.schema import Scenario

BOLTZMANN_J_K = 1.380649e-23

# Schedulers plan with Shannon's formula. Every DVB-S2X mode carries at least this share of its
# rate, less this many bits a symbol, so a plan that allows for both is delivered.
_MODCOD_SHARE = 0.88
_MODCOD_OVERHEAD_BITS = 0.7


class Payload(Struct):
    slot_s: float
    channel_hz: float
    noise_w: float  # over the symbol rate, which for Shannon's rate is the whole channel
    carrier_hz: Floats
    extra_loss_db: float
    rain_by_elevation: int
    gas_zenith_db: float
    scintillation_db: Floats  # at 10°, 20° and so on
    shadowing_db: Floats
    transmit: Floats2
    receive: Floats2
    control_snr_at_1_km: float  # relative to the least that a terminal can decode
    modcod_sinr: Floats  # thresholds in rising order; empty for Shannon's rate
    modcod_efficiency: Floats  # bit/s/Hz
    nats_per_bit: float  # the Σ ln(1 + SINR) to plan for each bit to be sent in a slot
    edge_overhead_nats: float
    burst_bits: float  # the mean, which scales observations
    even_power_w: float  # a beam's power on a channel under even full reuse
    most_power_w: float  # on a channel
    sends_blocks: int  # which can be lost. If not, a beam carries its true rate.
    margin: float  # a ratio


def make_payload(
    scenario: Scenario, transmit: np.ndarray, receive: np.ndarray, modcods: np.ndarray
) -> Payload:
    """`modcods` holds the bits a symbol of DVB-S2X's modes, then their thresholds in dB."""
    wide = scenario.wide_beam
    channel_hz, centre_hz = scenario.channel_mhz * 1e6, scenario.centre_ghz * 1e9
    noise_w_hz = BOLTZMANN_J_K * scenario.noise_temperature_k
    control_w = wide.power_w * 10 ** ((wide.gain_dbi - wide.min_snr_db) / 10) * receive[0, 1]
    control_w *= (antennas.SPEED_OF_LIGHT_M_S / (4e3 * math.pi * centre_hz)) ** 2
    channels = scenario.channels
    payload = Payload(
        slot_s=scenario.slot_s,
        channel_hz=channel_hz,
        noise_w=noise_w_hz * channel_hz,
        carrier_hz=centre_hz + channel_hz * (np.arange(channels) - (channels - 1) / 2),
        extra_loss_db=scenario.extra_loss_db,
        rain_by_elevation=scenario.rain.by_elevation,
        gas_zenith_db=scenario.atmosphere.gas_zenith_db,
        scintillation_db=np.full(9, scenario.atmosphere.scintillation_db),
        shadowing_db=np.full(9, scenario.atmosphere.shadowing_db),
        transmit=transmit,
        receive=receive,
        control_snr_at_1_km=control_w / (noise_w_hz * wide.bandwidth_mhz * 1e6),
        nats_per_bit=math.log(2) / (channel_hz * scenario.slot_s),
        burst_bits=scenario.traffic.mean_burst_mbit * 1e6,
        sends_blocks=scenario.can_lose_blocks,
        margin=10 ** (scenario.margin_db / 10),
        most_power_w=min(scenario.cap_w, scenario.budget_w),
        even_power_w=min(scenario.cap_w, scenario.budget_w / (scenario.beams * channels)),
    )
    if scenario.rate_model == "dvb_s2x":
        bits_per_symbol, threshold_db = modcods
        payload.noise_w /= 1 + scenario.roll_off  # the thresholds are Es/N0
        payload.modcod_sinr = 10 ** (threshold_db / 10)
        payload.modcod_efficiency = bits_per_symbol / (1 + scenario.roll_off)
        payload.nats_per_bit *= (1 + scenario.roll_off) / _MODCOD_SHARE
        payload.edge_overhead_nats = _MODCOD_OVERHEAD_BITS * math.log(2)
    return payload


@kernel
def rate_bps(payload: Payload, sinr: np.ndarray) -> float:
    """(3): the rate of one beam, from its SINR on each channel."""
    efficiency = 0.0
    if len(payload.modcod_sinr):
        for value in sinr:
            mode = len(payload.modcod_sinr) - 1
            while mode >= 0 and value < payload.modcod_sinr[mode]:
                mode -= 1
            efficiency += payload.modcod_efficiency[mode] if mode >= 0 else 0.0
        return payload.channel_hz * efficiency
    excess = 0.0  # Π(1 + SINR) − 1: one logarithm serves all channels
    for value in sinr:
        excess += value * (1.0 + excess)
        if excess > 1e200:
            efficiency, excess = efficiency + math.log1p(excess), 0.0
    return payload.channel_hz * (efficiency + math.log1p(excess)) / math.log(2.0)
