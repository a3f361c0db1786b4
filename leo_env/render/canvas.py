"""Matplotlib figures as arrays, with no window and no global state."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

BEAM_COLOUR, RECEIVER_COLOUR, QUIET_COLOUR = "#0072b2", "#009e73", "#b8b8b8"
BACKLOG_COLOURS = "inferno_r"


def new_figure(width_px: int, height_px: int) -> Figure:
    figure = Figure(figsize=(width_px / 80, height_px / 80), dpi=80)
    FigureCanvasAgg(figure)
    return figure


def to_rgb(figure: Figure) -> np.ndarray:
    figure.canvas.draw()
    return np.asarray(figure.canvas.buffer_rgba())[..., :3].copy()  # type: ignore[attr-defined]
