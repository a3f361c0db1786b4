"""Matplotlib figures as arrays, with no window and no global state."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

BEAM_COLOUR, RECEIVER_COLOUR, QUIET_COLOUR = "#0072b2", "#009e73", "#b8b8b8"
BACKLOG_COLOURS = "inferno_r"
_NAME_CHARACTERS = 24


def new_figure(width_px: int, height_px: int) -> Figure:
    figure = Figure(figsize=(width_px / 80, height_px / 80), dpi=80)
    FigureCanvasAgg(figure)
    return figure


def short_name(name: str) -> str:
    """A scenario's name that leaves room in a title. A path's end says most."""
    return name if len(name) <= _NAME_CHARACTERS else "…" + name[1 - _NAME_CHARACTERS :]


def latency_so_far(mean_ms: float | None, warming_up: bool) -> str:
    if warming_up:
        return "warming up: no burst counts yet"
    return "mean latency so far: " + (f"{mean_ms:.1f} ms" if mean_ms else "no burst yet")


def to_rgb(figure: Figure) -> np.ndarray:
    figure.canvas.draw()
    return np.asarray(figure.canvas.buffer_rgba())[..., :3].copy()  # type: ignore[attr-defined]
