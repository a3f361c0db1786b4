"""Where terminals stand: evenly, in clusters, or at sites from a file or the city table."""

import numpy as np

from leo_env.errors import InputError
from leo_env.orbits import earth
from leo_env.scenario.schema import Region, Scenario, Terminals

# The true footprint, on the ellipsoid, lies within this × the spherical one.
_FOOTPRINT_SLACK = 1.02


def in_region(region: Region, latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
    within = (longitude_deg - region.west_deg) % 360 <= width_deg(region)
    return within & (region.south_deg <= latitude_deg) & (latitude_deg <= region.north_deg)


def width_deg(region: Region) -> float:
    return (region.east_deg - region.west_deg) % 360 or 360


def draw_in_region(rng: np.random.Generator, region: Region, count: int) -> np.ndarray:
    """Places spread evenly over a region."""
    south, north = np.sin(np.radians([region.south_deg, region.north_deg]))
    sines = rng.uniform(south, north, count)
    longitude_deg = region.west_deg + width_deg(region) * rng.random(count)
    return earth.place_km(np.degrees(np.arcsin(sines)), longitude_deg)


def draw_in_footprint(
    rng: np.random.Generator, satellite_km: np.ndarray, min_elevation_deg: float, count: int
) -> np.ndarray:
    """Places spread evenly over a footprint."""
    radius_rad = _FOOTPRINT_SLACK * earth.footprint_rad(satellite_km, min_elevation_deg)
    found = np.zeros((0, 3))
    while len(found) < count:
        drawn = earth.draw_in_cap(rng, satellite_km, radius_rad, count + count // 8 + 4)
        found = np.concatenate(
            [found, drawn[earth.in_view(drawn, satellite_km, min_elevation_deg)]]
        )
    return found[:count]


def draw_demand(rng: np.random.Generator, terminals: Terminals, count: int) -> np.ndarray:
    """Even demand takes no random numbers, so that it leaves the places as they are."""
    return (
        rng.lognormal(0, terminals.demand_sigma, count)
        if terminals.demand_sigma
        else np.ones(count)
    )


def _reach_rad(sigma_km: float) -> float:
    return 5 * sigma_km / earth.MEAN_RADIUS_KM


class OpenGround:
    """Terminals anywhere: a share in Gaussian clusters, and the rest spread evenly.

    The methods that populate return positions and each terminal's relative demand.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._terminals, self._region = scenario.terminals, scenario.region
        self._elevation_deg = scenario.constellation.min_elevation_deg
        self._count = scenario.terminals.drawn or 0
        self._share = self._terminals.clustered_share if self._terminals.clusters else 0.0

    def anchor_km(self, rng: np.random.Generator) -> np.ndarray | None:
        """The place or places that the satellite must see, or None if any satellite will do."""
        return None if self._region == Region() else draw_in_region(rng, self._region, 1)[0]

    def outline(self) -> tuple[np.ndarray, float]:
        """Places, and an angle within which one of them lies from any terminal."""
        region, width = self._region, width_deg(self._region)
        latitude, longitude = np.meshgrid(
            np.linspace(
                region.south_deg, region.north_deg, int(region.north_deg - region.south_deg) + 2
            ),
            region.west_deg + np.linspace(0, width, int(width) + 2),
        )
        slack_rad = np.radians(0.71) + _reach_rad(self._terminals.spread_km) * (self._share > 0)
        return earth.place_km(latitude.ravel(), longitude.ravel()), slack_rad

    def draw_places(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Places for protected receivers in a whole-constellation episode."""
        return draw_in_region(rng, self._region, count)

    def populate_region(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        position_km = draw_in_region(rng, self._region, self._count)
        centre_km = self._deal(draw_in_region(rng, self._region, self._terminals.clusters))
        position_km[: len(centre_km)] = earth.scatter(rng, centre_km, self._terminals.spread_km)
        return position_km, draw_demand(rng, self._terminals, self._count)

    def populate_footprint(
        self, rng: np.random.Generator, satellite_km: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        clusters = self._terminals.clusters
        drawn_km = draw_in_footprint(rng, satellite_km, self._elevation_deg, clusters + self._count)
        position_km, centre_km = drawn_km[clusters:], self._deal(drawn_km[:clusters])
        position_km[: len(centre_km)] = _scatter_in_view(
            rng, centre_km, self._terminals.spread_km, satellite_km, self._elevation_deg
        )
        return position_km, draw_demand(rng, self._terminals, self._count)

    def _deal(self, centre_km: np.ndarray) -> np.ndarray:
        """The centre of each clustered terminal."""
        return np.resize(centre_km, (round(self._share * self._count), 3))

    def beam_targets_km(
        self, rng: np.random.Generator, satellite_km: np.ndarray, beams: int
    ) -> np.ndarray:
        """Where other satellites aim, shaped (satellites, beams, 3); NaN if nowhere."""
        radius_rad = earth.footprint_rad(satellite_km, self._elevation_deg)
        target_km = earth.draw_in_cap(rng, satellite_km, radius_rad, beams)
        clustered = round(self._share * beams)
        if clustered:
            centre_km = target_km[:, np.arange(clustered) % self._terminals.clusters]
            target_km[:, :clustered] = earth.scatter(rng, centre_km, self._terminals.spread_km)
        return target_km

    def newcomers(
        self,
        rng: np.random.Generator,
        position_km: np.ndarray,
        leaving: np.ndarray,
        before_km: np.ndarray,
        satellite_km: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Terminals to take the places of those leaving, as the satellite moved from `before_km`.

        A half turn about the middle of that move maps the ground that left the footprint onto the
        ground that entered it, so the density of terminals is kept.
        """
        axis = earth.unit(before_km + satellite_km)
        old_km = position_km[leaving]
        new_km = earth.surface_km(2 * earth.dot(old_km, axis)[:, None] * axis - old_km)
        while (hidden := ~earth.in_view(new_km, satellite_km, self._elevation_deg)).any():
            new_km[hidden] = earth.surface_km(new_km[hidden] + 0.001 * satellite_km)
        return new_km, draw_demand(rng, self._terminals, len(leaving))


class SiteGround:
    """One terminal at each site, with its weight as demand; or terminals drawn by weight."""

    def __init__(self, scenario: Scenario, site_km: np.ndarray, weight: np.ndarray) -> None:
        """The sites that lie in the scenario's region."""
        terminals = self._terminals = scenario.terminals
        self.site_km, self._weight = site_km, weight.astype(float)
        if not self._weight.any():
            source = terminals.file or "terminals.by_population"
            raise InputError(f"{source}: no site with any demand lies in the scenario's region")
        self._count, self._spread_km = terminals.drawn, terminals.spread_km
        self._elevation_deg = scenario.constellation.min_elevation_deg

    def anchor_km(self, rng: np.random.Generator) -> np.ndarray | None:
        return self._draw_km(rng, self._weight, 1)[0]

    def outline(self) -> tuple[np.ndarray, float]:
        return self.site_km, 0.0 if self._count is None else _reach_rad(self._spread_km)

    def draw_places(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Near the sites, where the beams are."""
        return earth.scatter(
            rng, self._draw_km(rng, np.ones(len(self.site_km)), count), self._spread_km
        )

    def populate_region(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        if self._count is None:
            return self.site_km.copy(), self._weight.copy()
        site_km = self._draw_km(rng, self._weight, self._count)
        return earth.scatter(rng, site_km, self._spread_km), draw_demand(
            rng, self._terminals, self._count
        )

    def populate_footprint(
        self, rng: np.random.Generator, satellite_km: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        seen = self._seen_from(satellite_km)
        if self._count is None:
            return self.site_km[seen], self._weight[seen]
        return self._drawn_in_view(rng, seen, self._count, satellite_km), draw_demand(
            rng, self._terminals, self._count
        )

    def beam_targets_km(
        self, rng: np.random.Generator, satellite_km: np.ndarray, beams: int
    ) -> np.ndarray:
        target_km = np.full((len(satellite_km), beams, 3), np.nan)
        least_cos = np.cos(earth.footprint_rad(satellite_km, self._elevation_deg))
        site_direction = earth.unit(self.site_km)
        for row, direction in enumerate(earth.unit(satellite_km)):
            weight = self._weight * (site_direction @ direction >= least_cos[row])
            if weight.any():
                target_km[row] = self._draw_km(rng, weight, beams)
        return target_km if self._count is None else earth.scatter(rng, target_km, self._spread_km)

    def newcomers(
        self,
        rng: np.random.Generator,
        position_km: np.ndarray,
        leaving: np.ndarray,
        before_km: np.ndarray,
        satellite_km: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """As many as there are to be had, up to the number leaving."""
        seen = self._seen_from(satellite_km)
        if self._count is None:
            taken = set(map(bytes, position_km))
            free = [row for row in np.flatnonzero(seen) if bytes(self.site_km[row]) not in taken]
            return self.site_km[free[: len(leaving)]], self._weight[free[: len(leaving)]]
        count = len(leaving) if self._weight[seen].any() else 0
        return self._drawn_in_view(rng, seen, count, satellite_km), draw_demand(
            rng, self._terminals, count
        )

    def _seen_from(self, satellite_km: np.ndarray) -> np.ndarray:
        return earth.in_view(self.site_km, satellite_km, self._elevation_deg)

    def _drawn_in_view(
        self, rng: np.random.Generator, seen: np.ndarray, count: int, satellite_km: np.ndarray
    ) -> np.ndarray:
        site_km = self._draw_km(rng, self._weight * seen, count)
        return _scatter_in_view(rng, site_km, self._spread_km, satellite_km, self._elevation_deg)

    def _draw_km(self, rng: np.random.Generator, weight: np.ndarray, count: int) -> np.ndarray:
        cumulative = weight.cumsum()
        return self.site_km[cumulative.searchsorted(rng.random(count) * cumulative[-1], "right")]


Ground = OpenGround | SiteGround


def _scatter_in_view(
    rng: np.random.Generator,
    centre_km: np.ndarray,
    sigma_km: float,
    satellite_km: np.ndarray,
    min_elevation_deg: float,
) -> np.ndarray:
    """A Gaussian step from each visible centre, drawn again while it leaves the footprint."""
    position_km, pending = centre_km.copy(), np.arange(len(centre_km))
    for _ in range(20):  # a terminal that fails so often stays at its centre
        if not len(pending):
            break
        drawn_km = earth.scatter(rng, centre_km[pending], sigma_km)
        seen = earth.in_view(drawn_km, satellite_km, min_elevation_deg)
        position_km[pending[seen]], pending = drawn_km[seen], pending[~seen]
    return position_km
