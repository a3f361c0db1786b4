"""A map of a constellation. The bundled cities sketch the land, so nothing is downloaded."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm

from leo_env.constellation.episode import ConstellationEpisode
from leo_env.inputs.sites import bundled_cities
from leo_env.orbits.earth import latitude_longitude_deg
from leo_env.render import canvas

_MARGIN_DEG = 10


def paint_map(episode: ConstellationEpisode) -> np.ndarray:
    scenario, queues = episode.scenario, episode.queues
    middle_deg = latitude_longitude_deg(episode.links.position_km.mean(axis=0))[1]

    def centred(longitude_deg: np.ndarray) -> np.ndarray:
        return (longitude_deg - middle_deg + 180) % 360 + middle_deg - 180

    def on_map(position_km: np.ndarray) -> np.ndarray:
        latitude_deg, longitude_deg = latitude_longitude_deg(position_km)
        return np.column_stack([centred(longitude_deg), latitude_deg])

    figure = canvas.new_figure(960, 544)
    axes: Any = figure.add_axes((0.06, 0.14, 0.95, 0.79))
    cities = bundled_cities()
    terminals = on_map(episode.links.position_km)
    satellites = on_map(episode.sending.satellite_km)
    axes.scatter(centred(cities.longitude_deg), cities.latitude_deg, s=40, color="#ece8dc", lw=0)
    covered, backlog_mbit = queues.holder != episode.outage, queues.backlog_bits / 1e6
    links = np.stack([terminals[covered], satellites[queues.holder[covered]]], axis=1)
    links = links[np.abs(links[:, 0, 0] - links[:, 1, 0]) < 180]
    axes.add_collection(
        LineCollection(list(links), colors=canvas.BEAM_COLOUR, linewidths=0.3, alpha=0.3)
    )
    axes.scatter(
        *satellites.T, marker="+", s=12, lw=0.6, color=canvas.QUIET_COLOUR, label="idle satellite"
    )
    serving = satellites[list(episode.nodes)]
    axes.scatter(
        *serving.T, marker="D", s=22, color=canvas.BEAM_COLOUR, label="serving satellite", zorder=4
    )
    axes.scatter(*terminals[covered].T, s=2, color="#555555", label="terminal")
    axes.scatter(
        *terminals[~covered].T, marker="x", s=16, color="#d55e00", label="in outage", zorder=4
    )
    waiting, mean_mbit = backlog_mbit > 0, scenario.traffic.mean_burst_mbit
    scale = LogNorm(mean_mbit / 10, mean_mbit * 30)
    dots = axes.scatter(
        *terminals[waiting].T,
        c=backlog_mbit[waiting],
        s=20,
        cmap=canvas.BACKLOG_COLOURS,
        norm=scale,
        zorder=3,
    )
    receivers = on_map(episode.receivers.position_km)
    axes.scatter(
        *receivers.T, marker="*", s=110, color=canvas.RECEIVER_COLOUR, label="protected", zorder=5
    )

    (west, south) = terminals.min(axis=0) - _MARGIN_DEG
    (east, north) = terminals.max(axis=0) + _MARGIN_DEG
    axes.set(
        xlim=(west, east),
        ylim=(max(south, -90), min(north, 90)),
        xlabel="longitude",
        ylabel="latitude",
    )
    axes.set_aspect(1 / max(np.cos(np.radians((south + north) / 2)), 0.3))
    axes.xaxis.set_major_formatter(lambda degrees, _: f"{(degrees + 180) % 360 - 180:g}°")
    axes.yaxis.set_major_formatter("{x:g}°")
    axes.grid(alpha=0.25)
    axes.set_title(f"{scenario.name} at {queues.slot * scenario.slot_s:.2f} s", parse_math=False)
    figure.legend(loc="lower center", ncols=5, frameon=False)
    figure.colorbar(dots, ax=axes, label="backlog, Mbit", shrink=0.7, pad=0.02)
    return canvas.to_rgb(figure)
