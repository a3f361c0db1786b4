"""One decision: who waits and where, each beam's power and SINR, and what it carries."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from leo_env.render import canvas
from leo_env.satellite.state import Satellite
from leo_env.scenario.schema import Scenario

_CLOSE_UPS = 3
_NEAR_BEAMWIDTHS = 3.0  # half beamwidths. Terminals this close to one are shown with it.
_NEGLIGIBLE = 1e-3  # of the strongest power. Less is drawn as none.
_MOST_LABELLED_EDGES = 200


def draw_decision(satellite: Satellite, scenario: Scenario) -> Figure:
    """The satellite's allocation must have been enforced, and its rates planned."""
    a, waiting = satellite.allocation, satellite.waiting
    terminals, rows = waiting.terminal[: waiting.count], satellite.beam_row[: a.used]
    figure = canvas.new_figure(1040, 760)
    figure.set_layout_engine("constrained")
    title = f"{canvas.short_name(scenario.name)}, slot {satellite.queues.slot}: "
    title += f"{len(terminals)} wait, {len(rows)} have beams, {satellite.cut_w:.3f} W cut"
    figure.suptitle(title, parse_math=False)
    grid = figure.add_gridspec(2, 1, height_ratios=(4, 6))
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])

    place_deg = np.degrees(np.arcsin(satellite.links.bearing[terminals].clip(-1, 1)))
    backlog_mbit = satellite.queues.backlog_bits[terminals] / 1e6
    _draw_sky(above, place_deg, backlog_mbit, rows, scenario.antennas.half_beamwidth_deg)

    # From west to east, so that beams which hear each other tend to be listed together.
    order = np.argsort(place_deg[rows, 0])
    power_w = a.power_w[order]
    power_w[power_w < _NEGLIGIBLE * power_w.max(initial=0)] = 0
    sinr = a.scratch[order] * satellite.payload.margin
    power, quality, bits = below.subplots(1, 3, sharey=True)
    _draw_by_channel(power, np.where(power_w > 0, power_w, np.nan), "power, W", "Blues", ".2g", 0)
    sinr_db = 10 * np.log10(np.where(power_w > 0, sinr, np.nan))
    _draw_by_channel(quality, sinr_db, "SINR, dB", "viridis", ".0f", -5)
    carried_mbit = satellite.planned_bps[order] * scenario.slot_s / 1e6
    _draw_bits(bits, carried_mbit, backlog_mbit[rows[order]])
    power.set_yticks(range(len(rows)), labels=rows[order])
    power.set(ylabel="the beam's row of the slot", ylim=(max(len(rows), 1) - 0.5, -0.5))
    return figure


def _draw_sky(
    figure: Any, place_deg: np.ndarray, backlog_mbit: np.ndarray, rows: np.ndarray, half_deg: float
) -> None:
    """Everyone, and then the most crowded places from close by."""
    crowds = _crowds(place_deg, _NEAR_BEAMWIDTHS * half_deg)
    panels = figure.subplots(1, 1 + _CLOSE_UPS)
    sizes = 8 + 90 * np.sqrt(backlog_mbit / backlog_mbit.max(initial=1e-30))
    is_served = np.isin(np.arange(len(place_deg)), rows)
    groups = ("has a beam", is_served, canvas.BEAM_COLOUR), ("waits", ~is_served, "#d55e00")
    for axes in panels[: 1 + len(crowds)]:
        for label, chosen, colour in groups:
            axes.scatter(*place_deg[chosen].T, sizes[chosen], colour, alpha=0.75, label=label)
        axes.set(xlabel="degrees east", box_aspect=1)
    panels[0].set(title="seen from the satellite", ylabel="degrees north")
    panels[0].set_aspect("equal", "datalim")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside right", title="size: backlog"
    )
    for letter, axes, crowd in zip("ABC", panels[1:], crowds, strict=False):
        low, high = place_deg[crowd].min(0), place_deg[crowd].max(0)
        (east, north), reach = (low + high) / 2, (high - low).max() / 2 + half_deg
        axes.set(xlim=(east - reach, east + reach), ylim=(north - reach, north + reach))
        axes.set_title(f"{letter}, with beam widths")
        panels[0].annotate(letter, (east, north), (7, 7), textcoords="offset points")
        for row in rows:
            beam = Circle(place_deg[row], half_deg, color=canvas.BEAM_COLOUR, alpha=0.1)
            axes.add_patch(beam)
            axes.annotate(row, place_deg[row], (4, 4), textcoords="offset points", fontsize=8)
    for axes in panels[1 + len(crowds) :]:
        axes.set_axis_off()


def _crowds(place_deg: np.ndarray, near_deg: float) -> list[np.ndarray]:
    """The rows near the terminal with the most neighbours, then the same among the rest."""
    is_near = np.linalg.norm(place_deg[:, None] - place_deg, axis=-1) <= near_deg
    crowds: list[np.ndarray] = []
    while len(crowds) < _CLOSE_UPS and is_near.sum(1).max(initial=0) > 1:
        crowds.append(np.flatnonzero(is_near[is_near.sum(1).argmax()]))
        is_near[crowds[-1]] = is_near[:, crowds[-1]] = False
    return crowds


def _draw_by_channel(
    axes: Any, values: np.ndarray, title: str, colours: str, spec: str, least: float
) -> None:
    """A beam and channel without power is left blank."""
    axes.set(title=title, xlabel="channel")
    if np.isnan(values).all():
        return
    most = max(np.nanmax(values), least + 1e-30)
    image = axes.imshow(values, colours, vmin=least, vmax=most, aspect="auto")
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    axes.figure.colorbar(image, ax=axes)
    if values.size > _MOST_LABELLED_EDGES:
        return
    for beam, channel in np.argwhere(~np.isnan(values)):
        value = values[beam, channel]
        is_light = np.mean(colormaps[colours](image.norm(value))[:3]) > 0.45
        style = {"color": "black" if is_light else "white", "fontsize": 7}
        axes.text(channel, beam, format(value, spec), ha="center", va="center", **style)


def _draw_bits(axes: Any, carried_mbit: np.ndarray, backlog_mbit: np.ndarray) -> None:
    beams = np.arange(len(carried_mbit))
    axes.barh(beams - 0.2, carried_mbit, 0.4, color=canvas.BEAM_COLOUR, label="the beam carries")
    axes.barh(beams + 0.2, backlog_mbit, 0.4, color=canvas.QUIET_COLOUR, label="backlog")
    axes.set(title="bits in this slot", xlabel="Mbit")
    if len(beams):
        axes.legend()
