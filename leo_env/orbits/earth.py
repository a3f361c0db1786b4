"""Places on the WGS84 ellipsoid, and what they can see. Positions are ITRS kilometres."""

import numpy as np

EQUATOR_KM = 6378.137
MEAN_RADIUS_KM = 6371.0
_SQUASH = (1 - 1 / 298.257223563) ** 2  # (polar radius / equatorial radius)²
_TO_NORMAL = np.array([1, 1, 1 / _SQUASH])


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", a, b)


def length(vector: np.ndarray) -> np.ndarray:
    return np.sqrt(dot(vector, vector))


def unit(vector: np.ndarray) -> np.ndarray:
    return vector / length(vector)[..., None]


def place_km(
    latitude_deg: np.ndarray, longitude_deg: np.ndarray, height_m: np.ndarray | float = 0.0
) -> np.ndarray:
    latitude, longitude = np.radians(latitude_deg), np.radians(longitude_deg)
    level = np.cos(latitude)
    up = np.stack([level * np.cos(longitude), level * np.sin(longitude), np.sin(latitude)], -1)
    return surface_km(up / _TO_NORMAL) + up * np.asarray(height_m)[..., None] / 1e3


def latitude_longitude_deg(position_km: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    up = zenith(position_km)
    return np.degrees(np.arcsin(up[..., 2])), np.degrees(np.arctan2(up[..., 1], up[..., 0]))


def surface_km(direction: np.ndarray) -> np.ndarray:
    """Where a ray from the Earth's centre meets the surface."""
    return direction * (EQUATOR_KM / np.sqrt(dot(direction, direction * _TO_NORMAL)))[..., None]


def zenith(position_km: np.ndarray) -> np.ndarray:
    return unit(position_km * _TO_NORMAL)


def sin_elevation(ground_km: np.ndarray, satellite_km: np.ndarray) -> np.ndarray:
    normal, sight_km = ground_km * _TO_NORMAL, satellite_km - ground_km
    return dot(normal, sight_km) / np.sqrt(dot(normal, normal) * dot(sight_km, sight_km))


def in_view(
    ground_km: np.ndarray, satellite_km: np.ndarray, min_elevation_deg: float
) -> np.ndarray:
    return sin_elevation(ground_km, satellite_km) >= np.sin(np.radians(min_elevation_deg))


def footprint_rad(satellite_km: np.ndarray, min_elevation_deg: float) -> np.ndarray:
    """The footprint's radius as an angle at the Earth's centre, taking the ground as a sphere."""
    elevation = np.radians(min_elevation_deg)
    ground_ratio = EQUATOR_KM / np.sqrt(dot(satellite_km, satellite_km * _TO_NORMAL))
    return np.arccos(np.minimum(ground_ratio, 1) * np.cos(elevation)) - elevation


def east_north(position_km: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unit vectors square to the radius through a position."""
    up = unit(position_km)
    longitude = np.arctan2(up[..., 1], up[..., 0])
    cos, sin = np.cos(longitude), np.sin(longitude)
    east, north = np.zeros_like(up), np.empty_like(up)
    east[..., 0], east[..., 1] = -sin, cos
    north[..., 0], north[..., 1] = -up[..., 2] * cos, -up[..., 2] * sin
    north[..., 2] = up[..., 0] * cos + up[..., 1] * sin
    return east, north


def draw_in_cap(
    rng: np.random.Generator, centre_km: np.ndarray, radius_rad: np.ndarray, count: int
) -> np.ndarray:
    """Surface points spread evenly over the cap below each centre: shape (..., count, 3)."""
    height, turn = rng.random((2, *centre_km.shape[:-1], count))
    cos = 1 - height * (1 - np.cos(radius_rad))[..., None]
    sin, bearing = np.sqrt(1 - cos**2), 2 * np.pi * turn
    local = np.stack([sin * np.sin(bearing), sin * np.cos(bearing), cos], -1)
    return surface_km(local @ np.stack([*east_north(centre_km), unit(centre_km)], -2))


def scatter(rng: np.random.Generator, centre_km: np.ndarray, sigma_km: float) -> np.ndarray:
    """A Gaussian step along the ground from each centre."""
    return surface_km(centre_km + sigma_km * rng.standard_normal(centre_km.shape))
