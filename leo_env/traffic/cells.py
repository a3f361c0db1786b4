"""A ground of hexagonal cells, fixed to the Earth, each with one queue at its centre."""

import itertools
import math
import warnings

import numpy as np

from leo_env.errors import InputError
from leo_env.orbits import earth
from leo_env.scenario.schema import Region, Scenario
from leo_env.traffic.ground import OpenGround, draw_demand, draw_in_region


def hexagon_centres(count: int) -> np.ndarray:
    """The centres of a hexagonal grid, one unit apart, ring by ring from the middle.

    Args:
        count: How many. 1, 7, 19, 37, 61 and so on make whole rings.

    Returns:
        Their x and y, shaped (count, 2).
    """
    reach = math.isqrt(count) + 1
    q, r = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    x, y = q + r / 2, r * math.sqrt(3) / 2
    ring = np.max(np.abs([q, r, q + r]), axis=0)
    return np.column_stack([x, y])[np.lexsort((np.arctan2(y, x) % (2 * np.pi), ring))[:count]]


def cells_km(scenario: Scenario, middle_km: np.ndarray) -> np.ndarray:
    """The cells' centres around a place. Their rows run east, and their corners point north."""
    steps_km = math.sqrt(3) * scenario.cells.radius_km * hexagon_centres(scenario.cells.count)
    return earth.surface_km(
        earth.surface_km(middle_km) + steps_km @ np.stack(earth.east_north(middle_km))
    )


class CellGround(OpenGround):
    """Cells below the satellite with demand from the seed, or at `fixed_km` with this demand."""

    def __init__(
        self,
        scenario: Scenario,
        fixed_km: np.ndarray | None = None,
        demand: np.ndarray | None = None,
    ) -> None:
        super().__init__(scenario)
        self._scenario, self._fixed_km, self._demand = scenario, fixed_km, demand

    def anchor_km(self, rng: np.random.Generator) -> np.ndarray | None:
        return super().anchor_km(rng) if self._fixed_km is None else self._fixed_km

    def outline(self) -> tuple[np.ndarray, float]:
        if self._fixed_km is not None:
            return self._fixed_km, 0.0
        places_km, slack_rad = super().outline()
        cells = self._scenario.cells
        return places_km, slack_rad + 2 * cells.radius_km * math.sqrt(
            cells.count
        ) / earth.MEAN_RADIUS_KM

    def populate_region(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        if self._fixed_km is None and self._region == Region():
            warnings.warn("with no region, the cells lie anywhere, perhaps unserved", stacklevel=1)
        return self._populate(rng, draw_in_region(rng, self._region, 1)[0])

    def populate_footprint(
        self, rng: np.random.Generator, satellite_km: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        position_km, demand = self._populate(rng, satellite_km)
        if not earth.in_view(position_km, satellite_km, self._elevation_deg).all():
            raise InputError(
                "the cells reach beyond the footprint: lower cells.count or .radius_km"
            )
        return position_km, demand

    def _populate(
        self, rng: np.random.Generator, middle_km: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        if self._fixed_km is not None and self._demand is not None:
            return self._fixed_km.copy(), self._demand.copy()
        position_km = cells_km(self._scenario, middle_km)
        return position_km, draw_demand(rng, self._terminals, len(position_km))

    def newcomers(self, *_: object) -> tuple[np.ndarray, np.ndarray]:
        """A cell that sinks is gone, and none takes its place."""
        warnings.warn("a cell has left the footprint; the others take its load", stacklevel=1)
        return np.zeros((0, 3)), np.zeros(0)


def demand_of_sites(
    scenario: Scenario, site_km: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Lay the cells around the sites' weighted middle.

    Returns their centres, the weight in each, and whether each site lies in one.
    """
    from scipy.spatial import KDTree  # slow to import

    middle_km = weight @ site_km / weight.sum()
    # With a further whole ring around them, the nearest centre is the cell that holds a site.
    count = scenario.cells.count
    rings = next(ring for ring in itertools.count() if 3 * ring * (ring + 1) + 1 >= count) + 1
    wider = scenario.cells.model_copy(update={"count": 3 * rings * (rings + 1) + 1})
    centre_km = cells_km(scenario.model_copy(update={"cells": wider}), middle_km)
    cell = KDTree(centre_km).query(earth.surface_km(site_km))[1]
    return centre_km[:count], np.bincount(cell, weight, len(centre_km))[:count], cell < count
