"""One satellite: its footprint, its last allocation, and latency over time."""

from typing import Any

import gymnasium as gym
import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm, PowerNorm
from matplotlib.patches import Circle, Patch
from matplotlib.ticker import MaxNLocator

from leo_env.orbits import earth
from leo_env.render import canvas
from leo_env.single.episode import Episode
from leo_env.single.snapshot import Snapshot


class SatellitePainter:
    """Draws once a slot, however many steps the slot takes."""

    def __init__(self) -> None:
        self._drawn: tuple[Snapshot, int] | None = None
        self._frame = np.zeros(0)

    def paint(self, episode: Episode) -> np.ndarray:
        snapshot = episode.world.snapshot
        if not len(snapshot.power_w):
            raise gym.error.ResetNeeded("there is nothing to draw: call reset first")
        moment = snapshot, episode.satellite.queues.slot
        if moment != self._drawn:
            figure = canvas.new_figure(864, 448)
            draw_ground = _draw_cells if episode.scenario.cells.count else _draw_footprint
            draw_ground(figure.add_axes((0.0, 0.03, 0.52, 0.86)), episode, snapshot)
            _draw_power(figure.add_axes((0.62, 0.6, 0.37, 0.33)), episode, snapshot)
            _draw_latency(figure.add_axes((0.62, 0.1, 0.36, 0.32)), episode, snapshot)
            self._drawn, self._frame = moment, canvas.to_rgb(figure)
        return self._frame.copy()


def _set_title(axes: Any, episode: Episode, size: str) -> None:
    name, slot = canvas.short_name(episode.scenario.name), episode.satellite.queues.slot
    axes.set_title(f"{name}\nslot {slot}, {size}", parse_math=False)


def _draw_footprint(axes: Any, episode: Episode, snapshot: Snapshot) -> None:
    scene, scenario, queues = episode.scene, episode.scenario, episode.satellite.queues
    on_map = np.stack(earth.east_north(scene.satellite_km), axis=1)
    radius_rad = earth.footprint_rad(scene.satellite_km, scenario.constellation.min_elevation_deg)
    radius_km = float(earth.MEAN_RADIUS_KM * np.sin(radius_rad))
    axes.add_patch(Circle((0, 0), radius_km, facecolor="#f3f6f9", edgecolor=canvas.QUIET_COLOUR))
    beam_km = snapshot.aim_km[snapshot.power_w.any(axis=1)] @ on_map
    for end_km in beam_km:
        axes.plot([0, end_km[0]], [0, end_km[1]], color=canvas.BEAM_COLOUR, lw=0.6, alpha=0.35)
    axes.scatter(*beam_km.T, s=130, facecolors="none", edgecolors=canvas.BEAM_COLOUR, label="beam")
    place_km = scene.links.position_km[scene.present] @ on_map
    backlog_mbit = queues.backlog_bits[scene.present] / 1e6
    mean_mbit = scenario.traffic.mean_burst_mbit
    axes.scatter(*place_km[backlog_mbit == 0].T, s=7, color=canvas.QUIET_COLOUR, label="idle")
    order = np.argsort(backlog_mbit)[(backlog_mbit == 0).sum() :]
    scale = LogNorm(mean_mbit / 10, mean_mbit * 30)
    dots = axes.scatter(
        *place_km[order].T,
        c=backlog_mbit[order],
        s=26,
        cmap=canvas.BACKLOG_COLOURS,
        norm=scale,
        zorder=3,
    )
    receiver_km = scene.receivers.position_km @ on_map
    axes.scatter(*receiver_km.T, marker="*", s=150, color=canvas.RECEIVER_COLOUR, label="protected")
    limits = (-1.08 * radius_km, 1.08 * radius_km)
    axes.set(xlim=limits, ylim=limits, aspect="equal")
    axes.axis("off")
    _set_title(axes, episode, f"footprint {2 * radius_km:,.0f} km across")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0.04), ncols=3, frameon=False)
    axes.figure.colorbar(dots, ax=axes, label="backlog, Mbit", shrink=0.7, pad=0.0)


def _draw_cells(axes: Any, episode: Episode, snapshot: Snapshot) -> None:
    scenario, queues, position_km = (
        episode.scenario,
        episode.satellite.queues,
        episode.scene.links.position_km,
    )
    on_map = np.stack(earth.east_north(position_km[0]), axis=1)
    turns = np.radians(np.arange(30, 390, 60))
    corners_km = scenario.cells.radius_km * np.column_stack([np.cos(turns), np.sin(turns)])
    mean_mbit, present = scenario.traffic.mean_burst_mbit, episode.scene.present
    cells = PolyCollection(
        list((position_km[present] @ on_map)[:, None] + corners_km),
        array=queues.backlog_bits[present] / 1e6,
        cmap="YlOrRd",
        norm=PowerNorm(0.5, 0, 30 * mean_mbit),
        edgecolors=canvas.QUIET_COLOUR,
    )
    lit_km = snapshot.aim_km[snapshot.power_w.any(axis=1)] @ on_map
    lit = PolyCollection(
        list(lit_km[:, None] + 0.9 * corners_km), fc="none", ec=canvas.BEAM_COLOUR, lw=2.5
    )
    axes.add_collection(cells)
    axes.add_collection(lit)
    axes.set(aspect="equal")
    axes.autoscale_view()
    axes.axis("off")
    _set_title(axes, episode, f"cells {2 * scenario.cells.radius_km:,.0f} km across")
    key = Patch(fc="none", ec=canvas.BEAM_COLOUR, lw=2.5, label="lit in the last slot")
    axes.legend(handles=[key], loc="upper center", bbox_to_anchor=(0.5, 0.02), frameon=False)
    axes.figure.colorbar(cells, ax=axes, label="backlog, Mbit", shrink=0.7, pad=0.0)


def _draw_power(axes: Any, episode: Episode, snapshot: Snapshot) -> None:
    scale = PowerNorm(0.5, 0, episode.scenario.cap_w)
    image = axes.imshow(snapshot.power_w.T, cmap="Blues", norm=scale, aspect="auto", origin="lower")
    protected = np.flatnonzero(episode.scene.receivers.active.any(axis=0))
    axes.scatter(
        np.full(len(protected), -0.5),
        protected,
        marker="*",
        s=90,
        color=canvas.RECEIVER_COLOUR,
        clip_on=False,
        zorder=3,
    )
    axes.set(xlabel="beam", ylabel="channel", title="power in the last slot")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.figure.colorbar(image, ax=axes, label="W", pad=0.03)


def _draw_latency(axes: Any, episode: Episode, snapshot: Snapshot) -> None:
    """The mean latency at each slot, as if the episode had ended there."""
    scenario, now = episode.scenario, episode.satellite.queues.slot
    slots = np.arange(0, now, snapshot.slots_a_point) + snapshot.slots_a_point
    slot_ms = scenario.slot_s * 1e3
    mean_ms = slot_ms * snapshot.mean_charge_slots[: len(slots)]
    counted = mean_ms > 0
    axes.plot(slot_ms * np.minimum(slots, now)[counted], mean_ms[counted], color=canvas.BEAM_COLOUR)
    axes.set(xlim=(0, scenario.slots * slot_ms), xlabel="time, ms", ylabel="ms")
    axes.set_ylim(0, 1.15 * max(mean_ms.max(initial=0), slot_ms))
    warming_up = scenario.warm_up_slots > 0 and now <= scenario.warm_up_slots
    axes.set_title(canvas.latency_so_far(mean_ms[-1] if now else None, warming_up))
    axes.spines[["top", "right"]].set_visible(False)
