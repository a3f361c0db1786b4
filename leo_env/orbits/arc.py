"""The geostationary arc, as seen from the ground."""

import math

import numpy as np

from leo_env.compiled.kernel import kernel

GEOSTATIONARY_KM = 42_164.17


@kernel
def cos_to_arc(ground_km: np.ndarray, x: float, y: float, z: float) -> float:
    """The cosine of the angle between this unit direction and the nearest point of the arc."""
    arc_x, arc_y, range_km = 0.0, 0.0, GEOSTATIONARY_KM
    cos = 1.0
    for _ in range(3):  # the arc is so far away that the nearest point settles at once
        arc_x, arc_y = ground_km[0] * cos + range_km * x, ground_km[1] * cos + range_km * y
        scale = GEOSTATIONARY_KM / max(math.sqrt(arc_x**2 + arc_y**2), 1e-9)
        arc_x, arc_y = scale * arc_x - ground_km[0], scale * arc_y - ground_km[1]
        range_km = math.sqrt(arc_x**2 + arc_y**2 + ground_km[2] ** 2)
        cos = (arc_x * x + arc_y * y - ground_km[2] * z) / range_km
    return cos
