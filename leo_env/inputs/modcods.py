"""The bundled table of DVB-S2 and S2X modes."""

import functools
from pathlib import Path

import numpy as np


@functools.cache
def bundled_modcods() -> np.ndarray:
    """Two rows: each mode's bits a symbol, and its threshold of Es/N0 in dB."""
    table = Path(__file__).parent.parent / "data/dvb_s2x_modcods.csv"
    return np.loadtxt(table, delimiter=",", skiprows=1, usecols=(1, 2), unpack=True)
