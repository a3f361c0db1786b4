"""A world, typed and validated. Every default of the model is written here, and only here."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PrivateAttr,
    model_serializer,
    model_validator,
)

from leo_env import limits
from leo_env.scenario.values import as_column, as_moment, as_number, name_of

FORMAT_VERSION = 1

Number = Annotated[float, BeforeValidator(as_number)]
Whole = Annotated[int, BeforeValidator(as_number)]
Positive = Annotated[Number, Field(gt=0, le=1e12)]
NonNegative = Annotated[Number, Field(ge=0, le=1e12)]
Decibels = Annotated[Number, Field(ge=-300, le=300)]
Latitude = Annotated[Number, Field(ge=-90, le=90)]
Longitude = Annotated[Number, Field(ge=-180, le=180)]
File = Annotated[str, BeforeValidator(str)] | None
Moment = Annotated[datetime, BeforeValidator(as_moment)]
Column = Annotated[int | str, BeforeValidator(as_column)] | None  # a name, or a number from 1
Function = Annotated[str | Callable[..., Any], PlainSerializer(name_of, when_used="json")] | None
ProtectedPattern = Literal["paper", "s465", "s1428", "ra1631"]
# These two need a peak gain, which only the terminals are given.
ReceivePattern = Literal[ProtectedPattern, "bessel", "isotropic"]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Shell(Section):
    """A Walker shell. A delta spreads its planes over 360°, a star over 180°."""

    altitude_km: Number = Field(550, ge=160, le=40_000)
    inclination_deg: Number = Field(53, ge=0, le=180)
    planes: Whole = Field(12, ge=1)
    satellites_per_plane: Whole = Field(20, ge=1)
    phasing: Whole = Field(1, ge=0)
    pattern: Literal["delta", "star"] = "delta"


class Constellation(Section):
    shells: tuple[Shell, ...] = Field((Shell(),), min_length=1)
    file: File = None  # replaces the shells
    start: Moment | None = None  # the elements' own epoch
    window_s: NonNegative = 6000  # a single-satellite episode begins this long after start at most
    start_spread_s: Number = Field(0, ge=0, le=1e9)  # the same for a constellation's
    time_lapse: Whole = Field(1, ge=1, le=10_000)  # blocks of orbit for each block of slots
    min_elevation_deg: Number = Field(25, ge=0, le=85)
    neighbours: Whole | None = Field(None, ge=0, le=1000)  # forced; None counts real ones
    handover_delay_s: NonNegative = 0.01  # over the inter-satellite link
    reassign_s: Positive | None = None  # unset, only a terminal that loses its satellite moves
    arc_avoidance_deg: Number = Field(0, ge=0, le=60)  # between a link and the geostationary arc

    @model_validator(mode="after")
    def _fits(self) -> Self:
        count = sum(shell.planes * shell.satellites_per_plane for shell in self.shells)
        if count > limits.MAX_OBJECTS:
            raise ValueError(f"{count:,} satellites is over the limit of {limits.MAX_OBJECTS:,}")
        return self


class Region(Section):
    """A box of latitude and longitude. With west > east it crosses the date line."""

    south_deg: Latitude = -90
    north_deg: Latitude = 90
    west_deg: Longitude = -180
    east_deg: Longitude = 180

    @model_validator(mode="after")
    def _has_area(self) -> Self:
        if self.south_deg >= self.north_deg or self.west_deg == self.east_deg:
            raise ValueError("south_deg must be below north_deg, and west_deg differ from east_deg")
        return self


class SiteColumns(Section):
    """Which column of a file holds what, where its header does not say."""

    latitude: Column = None
    longitude: Column = None
    height: Column = None
    weight: Column = None
    name: Column = None
    height_unit: str | None = None


class TrafficColumns(Section):
    time: Column = None
    # In place of the time: a column of gaps, each after or before its row's burst.
    gap_to_next: Column = None
    gap_from_previous: Column = None
    size: Column = None
    terminal: Column = None
    time_unit: str | None = None
    size_unit: str | None = None
    class_: Column = Field(None, alias="class")

    @model_serializer(mode="wrap")
    def _under_their_keys(self, dump: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        return {key.removesuffix("_"): value for key, value in dump(self).items()}


class PatternColumns(Section):
    angle: Column = None
    gain: Column = None
    angle_unit: str | None = None
    cut: Whole | None = Field(None, ge=1)  # of a table with several, in the file's order


class Terminals(Section):
    count: Whole | None = Field(None, ge=1, le=limits.MAX_TERMINALS)  # 100, or a file's sites
    file: File = None
    columns: SiteColumns = SiteColumns()
    by_population: bool = False  # draw from the bundled cities
    clusters: Whole = Field(0, ge=0, le=limits.MAX_TERMINALS)
    clustered_share: Number = Field(0.8, ge=0, le=1)
    spread_km: Number = Field(20, ge=0, le=1000)  # σ around a cluster's centre or a drawn site
    demand_sigma: Number = Field(0, ge=0, le=5)  # of the logarithm of a drawn terminal's demand

    @property
    def drawn(self) -> int | None:
        """How many terminals are drawn, or None if each site of the file is one."""
        return self.count or (None if self.file else 100)


class TrafficClass(Section):
    """Poisson bursts or, with `frames_per_s`, periodic frames whose size follows from the load."""

    deadline_ms: Positive
    weight: Positive = 1
    load_gbps: NonNegative = 0
    frames_per_s: Positive | None = None  # at each terminal
    jitter_ms: NonNegative = 0  # σ of a frame's time, which is cut at twice that
    mean_burst_mbit: Number | None = Field(None, ge=1e-6, le=1e6)  # of Poisson bursts: 20
    burst_sigma: Number | None = Field(None, ge=0, le=5)  # 1, or for frames 0.105
    on_share: Number = Field(1, ge=0.001, le=1)
    mean_on_s: Positive = 0.1

    @model_validator(mode="after")
    def _has_one_kind(self) -> Self:
        if self.frames_per_s and self.mean_burst_mbit:
            raise ValueError(
                "the load is given both ways: a frame's size follows from load_gbps and "
                "frames_per_s, so leave out mean_burst_mbit"
            )
        if self.jitter_ms and not self.frames_per_s:
            raise ValueError("jitter_ms needs frames_per_s")
        return self

    @property
    def burst_bits(self) -> float:
        """The mean, of Poisson bursts."""
        return 1e6 * (self.mean_burst_mbit or 20)

    def bursts_per_s(self, terminals: int) -> float:
        """Frames count even while their terminal is off."""
        if self.frames_per_s:
            return terminals * self.frames_per_s
        return 1e9 * self.load_gbps / self.burst_bits

    def mean_bursts_per_s(self, terminals: int) -> float:
        """Those that do arrive."""
        return self.bursts_per_s(terminals) * (self.on_share if self.frames_per_s else 1)

    @property
    def size_sigma(self) -> float:
        """Of the logarithm of a size."""
        usual = 0.105 if self.frames_per_s else 1.0
        return usual if self.burst_sigma is None else self.burst_sigma


def _as_class_name(name: Any) -> str:
    if not re.fullmatch(r"\w+([ -]+\w+)*", str(name)):
        raise ValueError("a class's name is letters and digits, with _, - or spaces between them")
    return str(name)


ClassName = Annotated[str, BeforeValidator(_as_class_name)]


class Traffic(Section):
    load_gbps: NonNegative = 65
    mean_burst_mbit: Number = Field(20, ge=1e-6, le=1e6)
    burst_sigma: Number = Field(1, ge=0, le=5)  # of the logarithm of the size
    on_share: Number = Field(1, ge=0.001, le=1)  # below 1, each terminal switches on and off
    mean_on_s: Positive = 0.1
    file: File = None  # a recording, which replaces the Poisson arrivals
    columns: TrafficColumns = TrafficColumns()
    function: Function = None  # a model of the user's, which replaces them too
    replay: Literal["once", "each_terminal"] = "once"
    classes: dict[ClassName, TrafficClass] | None = Field(
        None, min_length=1, max_length=limits.MAX_CLASSES
    )

    def __hash__(self) -> int:
        return hash((self.load_gbps, self.file, *(self.classes or ())))

    @model_validator(mode="after")
    def _takes_load_from_classes(self) -> Self:
        if not self.classes:
            return self
        total_gbps = sum(each.load_gbps for each in self.classes.values())
        if "load_gbps" in self.model_fields_set and not math.isclose(self.load_gbps, total_gbps):
            raise ValueError(
                "the load is given both ways: with classes, set each class's load_gbps, and leave "
                "out traffic.load_gbps"
            )
        if self.function:
            raise ValueError("traffic.function names no class, so it cannot go with classes")
        for name, each in self.classes.items():
            if not (self.file or "load_gbps" in each.model_fields_set):
                raise ValueError(f"the class {name} needs its load_gbps")
        object.__setattr__(self, "load_gbps", total_gbps)
        return self


class Rain(Section):
    enabled: bool = True
    mu: Number = Field(-4.2, ge=-50, le=5)  # of ln(A in dB) at 12 GHz
    sigma: Number = Field(1.8, ge=0, le=5)
    time_constant_s: Positive = 60
    correlated: bool = False
    by_elevation: bool = False  # mu and sigma then hold at 40°, and a lower path fades more


def _by_elevation(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) != 9:
        raise ValueError("should be one number, or nine: for 10°, 20° and so on to 90°")
    return value


LossDb = Annotated[Number, Field(ge=0, le=100)]
ByElevation = Annotated[LossDb | tuple[LossDb, ...], BeforeValidator(_by_elevation)]


class Atmosphere(Section):
    """Losses that are the same on every channel. A table is read at the nearest 10°."""

    gas_zenith_db: LossDb = 0  # a slant path loses this ÷ sin(elevation)
    scintillation_db: ByElevation = 0
    shadowing_db: ByElevation = 0  # σ of a normal loss, which each terminal draws once


class Fading(Section):
    """Fast fading of each terminal's gain from its own satellite."""

    model: Literal["none", "rician", "shadowed_rician"] = "none"
    k_db: Number = Field(10, ge=-100, le=100)  # of rician: the direct power ÷ the scattered
    shadowing: Literal["light", "average", "heavy"] = "average"  # of shadowed_rician
    time_constant_ms: Positive = 20


class Reports(Section):
    """How the terminals' reports of their gain differ from the truth."""

    delay_ms: Number = Field(0, ge=0, le=1e5)
    error_db: Number = Field(0, ge=0, le=30)  # σ of a normal error


class Cells(Section):
    """Hexagonal cells in place of terminals, if there are any."""

    count: Whole = Field(0, ge=0, le=limits.MAX_TERMINALS)
    radius_km: Number = Field(10, gt=0, le=1000)  # from the centre to a corner


class Antennas(Section):
    transmit_pattern: Literal["paper", "s1528", "bessel"] = "paper"
    transmit_aperture_m: Number = Field(0.5, ge=0.01, le=1000)  # of the Bessel pattern
    transmit_gain_dbi: Number = Field(40, ge=15, le=80)
    half_beamwidth_deg: Number = Field(1, ge=0.01, le=10)
    receive_pattern: ReceivePattern = "paper"
    receive_gain_dbi: Number = Field(35, ge=-20, le=80)  # of all but the ITU patterns
    receive_diameter_m: Number = Field(0.6, ge=0.1, le=1000)  # of those, and the Bessel pattern
    # A table or a function of the user's replaces the pattern.
    transmit_file: File = None
    transmit_columns: PatternColumns = PatternColumns()
    transmit_function: Function = None
    receive_file: File = None
    receive_columns: PatternColumns = PatternColumns()
    receive_function: Function = None


class WideBeam(Section):
    gain_dbi: Decibels = 6.5
    power_w: Positive = 1
    bandwidth_mhz: Positive = 5
    min_snr_db: Decibels = -2.35


class Receivers(Section):
    """Protected receivers of one kind: `count` at random places, or one at each site of `file`."""

    count: Whole = Field(0, ge=0, le=limits.MAX_PROTECTED)
    file: File = None
    columns: SiteColumns = SiteColumns()
    channels: tuple[Whole, ...] | Literal["all"] | None = None  # one at random for each receiver


class Telescopes(Receivers):
    count: Whole = Field(1, ge=0, le=limits.MAX_PROTECTED)
    pattern: ProtectedPattern | None = None  # the terminals' antenna
    diameter_m: Number = Field(25, ge=0.1, le=1000)
    limit_dbw_m2: Decibels = -160
    reference_bandwidth_mhz: Positive = 100
    reference_gain: Literal["peak", "isotropic"] = "peak"  # the paper's (4), or RA.769's 0 dBi


class Dishes(Receivers):
    """Earth stations that point at the geostationary arc."""

    pattern: ProtectedPattern = "s1428"
    diameter_m: Number = Field(0.6, ge=0.1, le=1000)
    limit_dbw_m2: Decibels = -175.4  # the lowest level of the Article 22 mask for 60 cm
    reference_bandwidth_mhz: Positive = 0.04
    arc_longitude_deg: Longitude | None = None  # each dish's own longitude


def _excess(keys: str, bursts: float, when: str, limit: int) -> str | None:
    if bursts <= limit:
        return None
    return f"{keys} give {bursts:,.0f} bursts {when}, over the limit of {limit:,}"


@dataclass
class _SetByUser:
    """Where the values came from, which is no part of what a scenario equals."""

    keys: frozenset[str] | None = field(default=None, compare=False)


@dataclass(frozen=True)
class OwnLink:
    """A user's link, which is an option of an environment and no key of a scenario."""

    link: Any = field(default=None, compare=False)


class Scenario(Section):
    """Everything about a world that a scheduler cannot choose."""

    format_version: Whole = Field(FORMAT_VERSION, ge=1, le=FORMAT_VERSION)
    name: Annotated[str, BeforeValidator(str)] = "custom"
    slots: Whole = Field(500, ge=1, le=limits.MAX_SLOTS)
    warm_up_slots: Whole = Field(0, ge=0)  # the first of `slots`, whose bursts are not counted
    cool_down_slots: Whole = Field(0, ge=0)  # the last of `slots`, likewise
    slot_s: Number = Field(0.002, ge=1e-5, le=10)
    time_to_live_slots: Whole = Field(100, ge=1, le=1_000_000)
    buffer_gbit: Positive = 16
    beams: Whole = Field(16, ge=1, le=limits.MAX_BEAMS)
    channels: Whole = Field(8, ge=1, le=limits.MAX_CHANNELS)
    max_channels_per_beam: Whole | None = Field(None, ge=1)  # 8, or all if there are fewer
    terminals_per_beam: Whole = Field(1, ge=1, le=64)
    channel_mhz: Number = Field(250, ge=0.001, le=1e5)
    centre_ghz: Number = Field(12, ge=0.1, le=1000)
    eirp_dbw_mhz: Number = Field(15, ge=-100, le=100)
    power_budget_w: Positive | None = None  # unset, the next sets it
    power_budget_beams: Positive = 1  # that density over the whole band, on so many beams
    noise_temperature_k: Number = Field(290, ge=1, le=1e9)
    extra_loss_db: Number = Field(0, ge=0, le=200)
    rate_model: Literal["shannon", "dvb_s2x"] = "shannon"
    roll_off: Number = Field(0.05, ge=0, le=1)  # of DVB-S2X
    margin_db: Number = Field(0, ge=0, le=60)  # taken off the known SINR to size a block
    precoding: Literal["none", "zf", "mmse"] = "none"
    fading: Fading = Fading()
    reports: Reports = Reports()
    constellation: Constellation = Constellation()
    region: Region = Region()
    terminals: Terminals = Terminals()
    traffic: Traffic = Traffic()
    cells: Cells = Cells()
    rain: Rain = Rain()
    atmosphere: Atmosphere = Atmosphere()
    antennas: Antennas = Antennas()
    wide_beam: WideBeam = WideBeam()
    telescopes: Telescopes = Telescopes()
    dishes: Dishes = Dishes()
    _set_by_user: _SetByUser = PrivateAttr(default_factory=_SetByUser)
    _own_link: OwnLink = PrivateAttr(default_factory=OwnLink)

    @property
    def can_lose_blocks(self) -> bool:
        """Whether beams send blocks, sized by what is known, and not at their true rate."""
        return bool(self.reports.delay_ms or self.reports.error_db or self.margin_db)

    @property
    def report_delay_slots(self) -> int:
        return math.ceil(self.reports.delay_ms / 1e3 / self.slot_s * (1 - 1e-9))

    @property
    def counted_slots(self) -> range:
        """Those whose bursts are counted."""
        return range(self.warm_up_slots, self.slots - self.cool_down_slots)

    @property
    def channels_per_beam(self) -> int:
        """N of (8e)."""
        return self.max_channels_per_beam or min(8, self.channels)

    @property
    def cap_w(self) -> float:
        """The most power on one beam and channel."""
        density_w_mhz = 10 ** ((self.eirp_dbw_mhz - self.antennas.transmit_gain_dbi) / 10)
        return density_w_mhz * self.channel_mhz

    @property
    def budget_w(self) -> float:
        return self.power_budget_w or self.cap_w * self.channels * self.power_budget_beams

    @property
    def assumed_terminals(self) -> int:
        """Their number, or 100 where a file of sites gives it."""
        return self.cells.count or self.terminals.drawn or 100

    @property
    def bursts_per_slot(self) -> float:
        traffic, terminals = self.traffic, self.assumed_terminals
        if not traffic.classes:
            return traffic.load_gbps * 1e3 * self.slot_s / traffic.mean_burst_mbit
        return self.slot_s * sum(each.bursts_per_s(terminals) for each in traffic.classes.values())

    def excess_of_bursts(self, terminals: int) -> str | None:
        """If the traffic would draw too many bursts, the message that names the keys to blame."""
        traffic, most = self.traffic, limits.MAX_BURSTS_PER_SLOT
        if traffic.file:
            return None
        if not traffic.classes:
            count, keys = self.bursts_per_slot / traffic.on_share, "load_gbps and .mean_burst_mbit"
            if traffic.on_share < 1:
                keys = "load_gbps, .mean_burst_mbit and .on_share"
            return _excess(f"traffic.{keys}", count, "a slot", most)
        count = 0.0
        for name, each in traffic.classes.items():
            place, per_s = f"traffic.classes.{name}", each.bursts_per_s(terminals)
            count, block_s = count + per_s * self.slot_s, self.block_slots * self.slot_s
            if each.frames_per_s:  # jitter holds frames back for up to 4 σ
                keys = f"{place}.frames_per_s and {terminals:,} terminals"
                drawn, drawn_keys = per_s * 4e-3 * each.jitter_ms, "jitter_ms and .frames_per_s"
            else:  # they are drawn as if every terminal were on
                keys = f"{place}.load_gbps and .mean_burst_mbit"
                drawn = per_s * block_s * (1 / each.on_share - 1)
                drawn_keys = "on_share, .load_gbps and .mean_burst_mbit"
            if excess := _excess(keys, count, "a slot", most) or _excess(
                f"{place}.{drawn_keys}", drawn, "to draw at once", limits.MAX_BURSTS_DRAWN
            ):
                return excess
        return None

    @property
    def deadline_slots(self) -> list[int]:
        """Each class's. Without classes there is one, whose deadline is the time to live."""
        classes = (self.traffic.classes or {}).values()
        slots = [int(each.deadline_ms / 1e3 / self.slot_s + 1e-9) for each in classes]
        return slots or [self.time_to_live_slots]

    @property
    def block_slots(self) -> int:
        """Slots for which geometry and rain are held: 100 ms."""
        return max(1, int(0.1 / self.slot_s + 1e-9))

    def orbit_s(self, slots: int) -> float:
        """The time of orbit that so many slots of a constellation stand for."""
        return slots * self.slot_s * self.constellation.time_lapse

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        sky, block_s = self.constellation, self.orbit_s(self.block_slots)
        if sky.time_lapse > 1 and block_s > (sky.reassign_s or block_s) + 1e-9:
            raise ValueError(
                f"at a constellation.time_lapse of {sky.time_lapse}, a block stands for "
                f"{block_s:g} s, which would skip whole rounds: they are {sky.reassign_s:g} s "
                "apart. Lower it, or raise constellation.reassign_s"
            )
        if self.cells.count and (self.terminals.count or self.terminals.clusters):
            raise ValueError(
                "cells take the place of terminals, so leave out terminals.count and .clusters"
            )
        for name, slots in zip(self.traffic.classes or (), self.deadline_slots, strict=False):
            if not 1 <= slots <= 1_000_000:
                raise ValueError(
                    f"traffic.classes.{name}.deadline_ms must be from one slot, "
                    f"{1e3 * self.slot_s:g} ms, to a million slots"
                )
        if self.warm_up_slots >= self.slots:
            raise ValueError(
                f"warm_up_slots ({self.warm_up_slots}) must be fewer than slots ({self.slots})"
            )
        if not self.counted_slots:
            raise ValueError(
                f"warm_up_slots and cool_down_slots leave none of the {self.slots} slots to count"
            )
        if self.precoding != "none":
            self._check_precoding()
        for section, prefix in ("traffic", ""), ("antennas", "transmit_"), ("antennas", "receive_"):
            if all(getattr(getattr(self, section), prefix + key) for key in ("file", "function")):
                raise ValueError(f"give {section}.{prefix}file or .{prefix}function, not both")
        if self.channels_per_beam > self.channels:
            raise ValueError(
                f"max_channels_per_beam ({self.channels_per_beam}) is more than "
                f"channels ({self.channels})"
            )
        if self.channels * self.channel_mhz >= 2e3 * self.centre_ghz:
            raise ValueError("channels × channel_mhz reaches below 0 Hz from centre_ghz")
        if excess := self.excess_of_bursts(self.assumed_terminals):
            raise ValueError(excess)
        for kind in ("telescopes", "dishes"):
            listed = getattr(self, kind).channels or ()
            if listed != "all" and any(not 0 <= m < self.channels for m in listed):
                raise ValueError(f"{kind}.channels must lie from 0 to {self.channels - 1}")
        return self

    def _check_precoding(self) -> None:
        antennas = self.antennas
        is_own = antennas.transmit_file or antennas.transmit_function
        if is_own or antennas.transmit_pattern != "bessel":
            raise ValueError(
                "precoding needs each beam's field with its sign, which only the Bessel pattern "
                "gives: set antennas.transmit_pattern to bessel, with no pattern of your own"
            )
        if self.terminals_per_beam > 1:
            raise ValueError(
                "precoding steers each beam to one terminal, so terminals_per_beam must be 1"
            )
