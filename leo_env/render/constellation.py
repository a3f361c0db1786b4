"""A map of a constellation: who serves whom, each satellite's load, and the queues."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D

from leo_env.constellation.episode import ConstellationEpisode
from leo_env.inputs.coastlines import bundled_coastlines
from leo_env.orbits.earth import latitude_longitude_deg
from leo_env.render import canvas

_MARGIN_DEG = 7
_LOAD_COLOURS, _QUEUE_COLOURS = "viridis", "YlOrRd"
_FULL_BPS_A_HZ = 6  # the top of the load's scale: about what one crowded place can be sent


class _Map:
    """Longitude and latitude, centred on the terminals."""

    def __init__(self, axes: Any, terminal_km: np.ndarray) -> None:
        self.axes, self._middle_deg = axes, latitude_longitude_deg(terminal_km.mean(axis=0))[1]
        terminals = self.places(terminal_km)
        west, south = terminals.min(axis=0) - _MARGIN_DEG
        east, north = terminals.max(axis=0) + _MARGIN_DEG
        axes.set(xlim=(west, east), ylim=(max(south, -90), min(north, 90)))
        axes.set_aspect(1 / max(np.cos(np.radians((south + north) / 2)), 0.3))
        axes.xaxis.set_major_formatter(lambda degrees, _: f"{(degrees + 180) % 360 - 180:g}°")
        axes.yaxis.set_major_formatter("{x:g}°")
        coasts = []
        for line in bundled_coastlines():
            line = np.column_stack([self._centred(line[:, 0]), line[:, 1]])
            coasts += np.split(line, 1 + np.flatnonzero(np.abs(np.diff(line[:, 0])) > 180))
        axes.add_collection(LineCollection(coasts, colors="#8a8a8a", linewidths=0.6))

    def _centred(self, longitude_deg: np.ndarray) -> np.ndarray:
        return (longitude_deg - self._middle_deg + 180) % 360 + self._middle_deg - 180

    def places(self, position_km: np.ndarray) -> np.ndarray:
        latitude_deg, longitude_deg = latitude_longitude_deg(position_km)
        return np.column_stack([self._centred(longitude_deg), latitude_deg])


def paint_map(episode: ConstellationEpisode) -> np.ndarray:
    scenario, queues, figure = episode.scenario, episode.queues, canvas.new_figure(960, 608)
    axes: Any = figure.add_axes((0.05, 0.15, 0.76, 0.79))
    on_map = _Map(axes, episode.links.position_km).places
    terminals, satellites = on_map(episode.links.position_km), on_map(episode.sending.satellite_km)
    covered, serving = queues.holder != episode.outage, list(episode.nodes)
    links = np.stack([terminals[covered], satellites[queues.holder[covered]]], axis=1)
    links = links[np.abs(links[:, 0, 0] - links[:, 1, 0]) < 180]
    faint = float(np.clip(10 / np.sqrt(len(terminals)), 0.1, 0.6))
    axes.add_collection(LineCollection(list(links), colors=canvas.BEAM_COLOUR, lw=0.3, alpha=faint))

    backlog_mbit, mean_mbit = queues.backlog_bits / 1e6, scenario.traffic.mean_burst_mbit
    waiting = np.argsort(backlog_mbit)[(backlog_mbit == 0).sum() :]
    load_gbps = np.bincount(queues.holder, episode.demand_bps, episode.outage + 1)[serving] / 1e9
    full_gbps = _FULL_BPS_A_HZ * scenario.channels * scenario.channel_mhz / 1e3
    idle = np.delete(satellites, serving, axis=0)
    layers = {
        "idle satellite": (idle, {"marker": "+", "s": 14, "lw": 0.7, "c": canvas.QUIET_COLOUR}),
        "idle terminal": (terminals[covered], {"s": 2, "c": "#555555"}),
        "waiting terminal": (
            terminals[waiting],
            {
                "s": 12,
                "c": backlog_mbit[waiting],
                "cmap": _QUEUE_COLOURS,
                "norm": LogNorm(mean_mbit / 10, mean_mbit * 30),
            },
        ),
        "terminal in outage": (terminals[~covered], {"marker": "x", "s": 16, "c": "#d55e00"}),
        "serving satellite": (
            satellites[serving],
            {
                "marker": "D",
                "s": 30,
                "c": load_gbps,
                "cmap": _LOAD_COLOURS,
                "norm": Normalize(0, 2 * full_gbps),
                "ec": "white",
                "lw": 0.4,
            },
        ),
        "protected receiver": (
            on_map(episode.receivers.position_km),
            {"marker": "*", "s": 130, "c": "#cc79a7", "ec": "black", "lw": 0.4},
        ),
    }
    drawn = {
        label: axes.scatter(*places.T, label=label, zorder=3, **style)
        for label, (places, style) in layers.items()
    }
    keys = [
        Line2D([], [], color=canvas.BEAM_COLOUR, lw=0.8, label="attachment"),
        Line2D([], [], color="#8a8a8a", lw=0.8, label="coast"),
    ]
    figure.legend(handles=[*drawn.values(), *keys], loc="lower center", ncols=4, frameon=False)
    for left, layer, label in (
        (0.83, "serving satellite", "load offered to a satellite, Gbit/s"),
        (0.915, "waiting terminal", "a terminal's backlog, Mbit"),
    ):
        figure.colorbar(
            drawn[layer], figure.add_axes((left, 0.22, 0.014, 0.65)), label=label, extend="max"
        )
    title = f"{canvas.short_name(scenario.name)} at {queues.slot * scenario.slot_s:.2f} s"
    if queues.slot:
        mean_ms = episode.metrics_so_far()["mean_latency_ms"]
        title += ", " + canvas.latency_so_far(mean_ms, queues.slot <= scenario.warm_up_slots)
    axes.set_title(title, parse_math=False)
    return canvas.to_rgb(figure)
