"""Each terminal's delay in a constellation, on a map."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from agents.evaluation.results import MAP
from agents.reporting.charts import Episodes
from agents.reporting.style import Chart, new_axes, plain_log
from leo_env.fast import bundled_coastlines

_MARGIN_DEG = 2


def delay_maps(policies: Episodes) -> list[Chart]:
    """One for each entry, all of one seed and on one scale. Idle terminals are left out."""
    firsts = {name: rows[0] for name, rows in policies.items() if MAP in rows[0]}
    maps = {name: np.array(row[MAP]) for name, row in firsts.items()}
    maps = {name: places[places[:, 2] > 0] for name, places in maps.items()}
    if not maps:
        return []
    every_ms = np.concatenate([places[:, 2] for places in maps.values()])
    scale = LogNorm(every_ms.min(), max(every_ms.max(), 2 * every_ms.min()))
    charts = []
    for number, (name, places) in enumerate(maps.items(), 1):
        data = [
            {"entry": name, "latitude_deg": north, "longitude_deg": east, "delay_ms": delay_ms}
            for north, east, delay_ms in places.tolist()
        ]
        caption = f"Each terminal's mean delay under {name}, with seed {firsts[name]['seed']}"
        charts.append(Chart(f"map_{number}", caption, _draw(places, scale), data))
    return charts


def _draw(places: np.ndarray, scale: LogNorm) -> Figure:
    latitude_deg, longitude_deg, delay_ms = places[places[:, 2].argsort()].T  # the worst on top
    middle_deg = np.angle(np.exp(1j * np.radians(longitude_deg)).mean(), deg=True)

    def centred(degrees: np.ndarray) -> np.ndarray:  # so that a region may cross 180°
        return (degrees - middle_deg + 180) % 360 + middle_deg - 180

    place = centred(longitude_deg), latitude_deg
    limits = [(each.min() - _MARGIN_DEG, each.max() + _MARGIN_DEG) for each in place]
    aspect = 1 / max(np.cos(np.radians(np.mean(limits[1]))), 0.2)
    height_in = 0.95 + min(3 * aspect * np.ptp(limits[1]) / np.ptp(limits[0]), 3.5)
    axes = new_axes(height_in, xlim=limits[0], ylim=limits[1], aspect=aspect)
    axes.xaxis.set_major_formatter(lambda degrees, _: f"{(degrees + 180) % 360 - 180:g}°")
    axes.yaxis.set_major_formatter("{x:g}°")
    coasts = []
    for line in bundled_coastlines():
        line = np.column_stack([centred(line[:, 0]), line[:, 1]])
        if ((line > np.min(limits, 1)) & (line < np.max(limits, 1))).all(1).any():
            coasts += np.split(line, 1 + np.flatnonzero(np.abs(np.diff(line[:, 0])) > 180))
    outline = LineCollection(coasts, colors="#8a8a8a", linewidths=0.5, zorder=1)
    axes.add_collection(outline, autolim=False)
    size_pt2 = float(np.clip(6000 / len(places), 2, 14))
    dots = axes.scatter(*place, size_pt2, delay_ms, norm=scale, cmap="viridis_r", lw=0, zorder=2)
    bar = axes.figure.colorbar(dots, label="mean delay, ms", location="bottom", aspect=30)
    plain_log(bar.ax.xaxis, float(scale.vmin or 1), float(scale.vmax or 1))
    return axes.figure
