"""A picture of one slot's graph: where the beams point, and which channels each has."""

from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from agents.reporting.style import journal_style
from leo_env.fast import columns as o

_NEAR_GAIN = 0.01  # beams that hear each other more than this are joined on the map


@journal_style()
def draw_graph(seen: dict[str, np.ndarray]) -> np.ndarray:
    """From an observation of the edge or the joint environment to an RGB image."""
    beams = np.flatnonzero(seen["beams"][:, o.ACTIVE])
    beams = beams[seen["beams"][beams, o.EAST].argsort()]  # so that neighbours are drawn together
    place, edges = seen["beams"][beams][:, [o.EAST, o.NORTH]], seen["edges"][beams]
    colours = np.linspace(0, 1, len(beams))
    painted: dict[str, Any] = {"cmap": "turbo", "clim": (-0.1, 1.1)}
    figure = Figure(figsize=(4.2, 3.2), dpi=100, layout="constrained")
    ground, graph = figure.subplots(1, 2, width_ratios=(2, 3))

    near = np.argwhere(np.triu(seen["gains"][np.ix_(beams, beams)] > _NEAR_GAIN))
    ground.add_collection(LineCollection(list(place[near]), colors="#999999", lw=0.8))
    sizes = 8 + 70 * seen["beams"][beams, o.BACKLOG]
    ground.scatter(*place.T, sizes, colours, zorder=2, **painted)
    ground.set(title="beams, by backlog", xlabel="east", ylabel="north", xticks=[], yticks=[])

    beam_x, channel_x = ((np.arange(count) + 0.5) / max(count, 1) for count in edges.shape)
    beam, channel = edges.nonzero()
    lines = [[(beam_x[b], 1), (channel_x[m], 0)] for b, m in zip(beam, channel, strict=True)]
    widths = 0.4 + 2.5 * seen["power"][beams][beam, channel] ** 0.5
    links = LineCollection(lines, array=colours[beam], lw=widths, alpha=0.8, **painted)
    graph.add_collection(links)
    graph.scatter(beam_x, np.ones(len(beams)), sizes, colours, zorder=2, **painted)
    shades = np.where(seen["channels"][:, o.RECEIVERS] > 0, "white", "#333333")
    graph.scatter(channel_x, 0 * channel_x, 70, shades, marker="s", edgecolors="#333333", zorder=2)
    graph.set(title=f"{len(lines)} edges, by power", xlim=(0, 1), ylim=(-0.08, 1.08))
    graph.set(xlabel="channels; hollow if protected", xticks=[], yticks=[])
    graph.spines[:].set_visible(False)
    return as_image(figure)


def as_image(figure: Figure) -> np.ndarray:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()
