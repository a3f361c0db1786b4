"""Protected receivers: telescopes that look at the zenith, and dishes that look at the arc."""

import numpy as np

from leo_env.errors import InputError
from leo_env.orbits import earth
from leo_env.orbits.arc import GEOSTATIONARY_KM
from leo_env.radio import antennas
from leo_env.radio.payload import Payload
from leo_env.scenario.schema import Dishes, Scenario, Telescopes


class ProtectedReceivers:
    """The telescopes, then the dishes. `places` holds the positions of each kind.

    A telescope has one limit, on the sum over its channels. A dish's limit holds in every 40 kHz,
    so it has one for each of its channels. Receiver r's are rows `first_limit[r]` up to
    `first_limit[r + 1]` of `limit_channels`.
    """

    def __init__(
        self,
        scenario: Scenario,
        payload: Payload,
        places: list[np.ndarray],
        rng: np.random.Generator,
    ) -> None:
        telescopes, dishes = scenario.telescopes, scenario.dishes
        kinds: list[Telescopes | Dishes] = [telescopes, dishes]
        self.position_km = np.concatenate(places)
        self.is_dish = np.arange(len(self.position_km)) >= len(places[0])
        self.zenith = earth.zenith(self.position_km)
        self.boresight = self.zenith.copy()
        self.active = np.zeros((len(self), scenario.channels), bool)
        self.limit_w_m2, self._scale = np.zeros((2, len(self)))
        self._patterns = []
        for kind, members in zip(kinds, (~self.is_dish, self.is_dish), strict=True):
            rows = np.flatnonzero(members)
            if not len(rows):
                continue
            pattern = payload.receive
            if kind.pattern:
                peak_dbi, ghz = scenario.antennas.receive_gain_dbi, scenario.centre_ghz
                pattern = antennas.receive_pattern(kind.pattern, peak_dbi, kind.diameter_m, ghz)
            self._patterns.append((members, pattern))
            isotropic = kind is telescopes and telescopes.reference_gain == "isotropic"
            band_share = min(kind.reference_bandwidth_mhz / scenario.channel_mhz, 1)
            self._scale[rows] = band_share / (1 if isotropic else pattern[0, 1])
            self.limit_w_m2[rows] = 10 ** (kind.limit_dbw_m2 / 10)
            if kind.channels is None:
                self.active[rows, rng.integers(scenario.channels, size=len(rows))] = True
            elif kind.channels == "all":
                self.active[rows] = True
            else:
                self.active[np.ix_(rows, np.array(kind.channels, int))] = True
        self._list_limits()
        if len(places[1]):
            self.boresight[self.is_dish] = _towards_arc(places[1], dishes.arc_longitude_deg)
        # Near the poles the arc is below the horizon: a dish drawn there skims it, but one that a
        # user placed or pointed is a mistake.
        depth = np.minimum(earth.dot(self.boresight, self.zenith), 0)
        if depth.any() and (dishes.file or dishes.arc_longitude_deg is not None):
            latitude, longitude = earth.latitude_longitude_deg(self.position_km[depth.argmin()])
            raise InputError(
                f"the dish at latitude {latitude:.1f}°, longitude {longitude:.1f}° would point "
                "below its horizon: change dishes.arc_longitude_deg or its place"
            )
        self.boresight = earth.unit(self.boresight - depth[:, None] * self.zenith)

    def __len__(self) -> int:
        return len(self.position_km)

    def _list_limits(self) -> None:
        apart = self.is_dish & self.active.any(axis=1)
        counts = np.where(apart, self.active.sum(axis=1), 1)
        self.first_limit = np.append(0, counts.cumsum())
        self.limit_channels = np.repeat(self.active, counts, axis=0)
        one_channel = np.eye(self.active.shape[1], dtype=bool)
        self.limit_channels[np.repeat(apart, counts)] = one_channel[self.active[apart].nonzero()[1]]

    def limits_of(self, receivers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Every limit of these receivers: its place in `receivers`, and its own row."""
        counts = np.diff(self.first_limit)[receivers]
        place = np.repeat(np.arange(len(receivers)), counts)
        offset = self.first_limit[receivers] - (counts.cumsum() - counts)
        return place, np.arange(len(place)) + offset[place]

    def epfd_dbw_m2(self, limit_load: np.ndarray) -> np.ndarray:
        """Each receiver's EPFD, from the share of each limit taken. A dish's is its worst."""
        load = np.maximum.reduceat(limit_load, self.first_limit[:-1])
        with np.errstate(divide="ignore"):
            return 10 * np.log10(load * self.limit_w_m2)

    def exposure(
        self, receivers: np.ndarray, satellite_km: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """(4) for each receiver and its satellite (one for all, or one each).

        Returns the unit vectors from the satellite, and the share of the receiver's limit that
        each watt of EIRP takes. A satellite below the horizon takes none.
        """
        sight_km = self.position_km[receivers] - satellite_km
        range_km = earth.length(sight_km)
        direction = sight_km / range_km[:, None]
        cos_off_axis = -earth.dot(direction, self.boresight[receivers])
        gain = np.zeros(len(receivers))
        for members, pattern in self._patterns:
            chosen = members[receivers]
            gain[chosen] = antennas.gains(pattern, cos_off_axis[chosen])
        gain *= earth.dot(direction, self.zenith[receivers]) < 0
        flux_w_m2 = gain * self._scale[receivers] / (4e6 * np.pi * range_km**2)
        return direction, flux_w_m2 / self.limit_w_m2[receivers]


def _towards_arc(position_km: np.ndarray, longitude_deg: float | None) -> np.ndarray:
    own_deg = earth.latitude_longitude_deg(position_km)[1]
    longitude = np.radians(
        own_deg if longitude_deg is None else np.full_like(own_deg, longitude_deg)
    )
    arc_km = GEOSTATIONARY_KM * np.stack([np.cos(longitude), np.sin(longitude), 0 * longitude], -1)
    return earth.unit(arc_km - position_km)
