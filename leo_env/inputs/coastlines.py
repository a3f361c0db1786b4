"""The bundled coastlines, from Natural Earth."""

import functools
from pathlib import Path

import numpy as np


@functools.cache
def bundled_coastlines() -> list[np.ndarray]:
    """Lines of (longitude, latitude) in degrees."""
    with np.load(Path(__file__).parent.parent / "data/coastlines.npz") as stored:
        return np.split(stored["centidegrees"] / 100, stored["ends"][:-1])
