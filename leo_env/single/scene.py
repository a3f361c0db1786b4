"""All of a single-satellite episode that no action changes: geometry, rain, fading, arrivals."""

from typing import NamedTuple

import numpy as np

from leo_env.compiled.arrays import WritesToItsArrays
from leo_env.episode.setup import FADING_STREAM, Setup, random_streams
from leo_env.errors import InputError
from leo_env.orbits import earth
from leo_env.orbits.sky import MAX_DRIFT_RAD_S
from leo_env.radio.fading import FadingField
from leo_env.radio.links import aim, set_floors, set_mean_interference
from leo_env.traffic.arrivals import Bursts
from leo_env.traffic.ground import draw_in_footprint

# SGP4 runs once a leg. Along one, the straight line strays from the orbit by about a metre.
_LEG_S = 1.0
_TRIES = 200


class Block(NamedTuple):
    bursts: Bursts
    handed_over: np.ndarray  # the terminals that left as it began


class Scene(WritesToItsArrays):
    """`advance` brings `satellite_km`, `links` and the terminals to the next block of slots."""

    def __init__(self, setup: Setup, seed: int) -> None:
        scenario = self.scenario = setup.scenario
        self._payload, self._ground, self._sky = setup.payload, setup.ground, setup.sky
        self._ground_rng, self._neighbour_rng, *streams = random_streams(seed, 5)
        self._elevation_deg = scenario.constellation.min_elevation_deg
        self._block_s = scenario.block_slots * scenario.slot_s
        self._leg_blocks = max(1, round(_LEG_S / self._block_s))
        self.start_s, self.satellite, self.satellite_km = self._draw_pass(self._ground_rng)

        position_km, self._demand = self._ground.populate_footprint(
            self._ground_rng, self.satellite_km
        )
        self.links, self.receivers, self._rain, self._source = setup.populate(
            position_km,
            lambda rng, n: draw_in_footprint(rng, self.satellite_km, self._elevation_deg, n),
            *streams,
        )
        self.fading = FadingField(scenario, len(position_km), [seed, FADING_STREAM])
        self.present = np.arange(len(position_km))  # a site that leaves may have no successor
        self._vacant = np.zeros(len(position_km), bool)
        self._blocks = self.neighbours = 0
        self._forced_offset_km = self._draw_forced_neighbours()

    def advance(self) -> Block:
        scenario, links = self.scenario, self.links
        if self._blocks % self._leg_blocks == 0:
            self._begin_leg()
        before_km = self.satellite_km
        along_km = self._leg_km + self._blocks % self._leg_blocks * self._step_km
        self.satellite_km = along_km[0]
        handed_over = self.present[:0]
        if self._blocks:
            self._rain.drift(self._block_s)
            handed_over = self._hand_over(before_km)
        links.rain_db[:] = self._rain.attenuation_db()
        aim(links, self._payload, self.present, self.satellite_km)
        self._hear_neighbours(along_km)
        set_floors(links, self._payload, self.present)

        first_slot = self._blocks * scenario.block_slots
        self.fading.advance(links, first_slot)
        bursts = self._source.draw(first_slot, scenario.block_slots, self._demand)
        self._blocks += 1
        # The whole block is drawn, so that a shorter episode is the start of a longer one.
        kept = (bursts.slot < scenario.slots) & ~self._vacant[bursts.terminal]
        return Block(Bursts(*(column[kept] for column in bursts)), handed_over)

    def _draw_pass(self, rng: np.random.Generator) -> tuple[float, int, np.ndarray]:
        """A time and a satellite that is usable throughout and, if need be, sees the ground."""
        scenario = self.scenario
        duration_s = scenario.slots * scenario.slot_s + self._leg_blocks * self._block_s
        for _ in range(_TRIES):
            time_s = rng.uniform(0, scenario.constellation.window_s)
            anchor_km = self._ground.anchor_km(rng)
            if anchor_km is None:
                choices = rng.integers(len(self._sky.elements), size=1)
            else:
                choices = self._sky.near(anchor_km.reshape(-1, 3)[0], time_s, 0.0)
            track_km = self._sky.track_km([time_s, time_s + duration_s], choices)
            usable = np.isfinite(track_km).all(axis=(0, 2))
            if anchor_km is not None:
                usable &= earth.in_view(
                    anchor_km.reshape(-1, 1, 3), track_km[0], self._elevation_deg
                ).all(axis=0)
            if usable.any():
                row = rng.choice(np.flatnonzero(usable))
                return time_s, int(choices[row]), track_km[0, row]
        raise InputError(
            f"scenario {scenario.name}: in {_TRIES} draws, no usable satellite of the "
            "constellation was in view of the terminals"
        )

    def _draw_forced_neighbours(self) -> np.ndarray | None:
        """Offsets of satellites at the same height, anywhere that their footprints overlap."""
        count = self.scenario.constellation.neighbours
        if count is None:
            return None
        reach_rad = 2 * earth.footprint_rad(self.satellite_km, self._elevation_deg)
        below_km = earth.draw_in_cap(self._neighbour_rng, self.satellite_km, reach_rad, count)
        return earth.unit(below_km) * earth.length(self.satellite_km) - self.satellite_km

    def _begin_leg(self) -> None:
        """Propagate the satellite (row 0) and its possible neighbours, and aim their beams."""
        time_s = self.start_s + self._blocks * self._block_s
        leg_s = self._leg_blocks * self._block_s
        satellites = np.array([self.satellite])
        if self._forced_offset_km is None:
            reach_rad = earth.footprint_rad(self.satellite_km, self._elevation_deg)
            near = self._sky.near(
                self.satellite_km, time_s, reach_rad + 3 * MAX_DRIFT_RAD_S * leg_s
            )
            satellites = np.append(satellites, near[near != self.satellite])
        track_km = self._sky.track_km([time_s, time_s + leg_s], satellites)
        if self._forced_offset_km is not None:
            track_km = np.concatenate([track_km, track_km + self._forced_offset_km], axis=1)
        else:
            track_km = track_km[:, self._gap_rad(track_km[0]) < 2 * MAX_DRIFT_RAD_S * leg_s]
        track_km = track_km[:, np.isfinite(track_km[1, :, 0])]
        self._leg_km, self._step_km = track_km[0], (track_km[1] - track_km[0]) / self._leg_blocks
        others_km = self._leg_km[1:]
        target_km = self._ground.beam_targets_km(
            self._neighbour_rng, others_km, self.scenario.beams
        )
        self._beam_direction = earth.unit(target_km - others_km[:, None])

    def _gap_rad(self, position_km: np.ndarray) -> np.ndarray:
        """The distance between each footprint and the first; negative where they overlap."""
        radius_rad = earth.footprint_rad(position_km, self._elevation_deg)
        direction = earth.unit(position_km)
        return np.arccos(np.minimum(direction @ direction[0], 1)) - radius_rad - radius_rad[0]

    def _hear_neighbours(self, position_km: np.ndarray) -> None:
        scenario = self.scenario
        heard = np.isfinite(self._beam_direction[:, 0, 0])
        overlapping = np.ones_like(heard)
        if self._forced_offset_km is None:
            overlapping = self._gap_rad(position_km)[1:] < 0
        self.neighbours, heard = int(overlapping.sum()), heard & overlapping
        channel_w = min(scenario.budget_w / scenario.channels, scenario.beams * scenario.cap_w)
        neighbour_km, direction = position_km[1:][heard], self._beam_direction[heard]
        set_mean_interference(
            self.links, self._payload, self.present, neighbour_km, direction, channel_w
        )

    def _hand_over(self, before_km: np.ndarray) -> np.ndarray:
        links = self.links
        seen = earth.in_view(links.position_km, self.satellite_km, self._elevation_deg)
        if seen.all():
            return self.present[:0]
        handed_over, vacant = self.present[~seen[self.present]], np.flatnonzero(~seen)
        position_km, demand = self._ground.newcomers(
            self._ground_rng, links.position_km, vacant, before_km, self.satellite_km
        )
        filled, empty = np.split(vacant, [len(position_km)])
        links.position_km[filled], links.zenith[filled] = position_km, earth.zenith(position_km)
        links.identity[filled] = links.identity.max() + 1 + np.arange(len(filled))
        self._demand[filled], self._demand[empty] = demand, 0.0
        self._rain.replace(filled, position_km)
        self._vacant[filled], self._vacant[empty] = False, True
        self.present = np.flatnonzero(~self._vacant)
        return handed_over
