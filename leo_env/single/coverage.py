"""The SINR at any places, from any beams, by the kernels that episodes use."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from leo_env.compiled.kernel import kernel
from leo_env.episode.setup import Setup
from leo_env.errors import InputError
from leo_env.orbits import earth
from leo_env.radio.antennas import gain_between, peak_gain
from leo_env.radio.links import Links, aim, make_links, sinr_off_axis
from leo_env.radio.payload import Payload
from leo_env.scenario.loading import ScenarioSource, load_scenario

_MANY_PLACES = 20_000


@dataclass(frozen=True)
class CoverageMap:
    """What each place gets from the beam that it hears best. A channel without power has −inf.

    Attributes:
        satellite_km: (3,), as given.
        place_km: (places, 3), as given.
        beam: (places,): the number of that beam, or −1 below the horizon, where the rest is NaN.
        coupling_loss_db: (places, M): path loss, less both antennas' gains.
        sir_db: (places, M): against the other beams alone.
        sinr_db: (places, M): against them and noise.
    """

    satellite_km: np.ndarray
    place_km: np.ndarray
    beam: np.ndarray
    coupling_loss_db: np.ndarray
    sir_db: np.ndarray
    sinr_db: np.ndarray

    def draw(self) -> Any:
        """A Matplotlib figure of each place's SINR on its best channel."""
        from matplotlib.figure import Figure  # slow to import

        figure = Figure(figsize=(6, 5), layout="constrained")
        axes, middle_km = figure.add_subplot(), self.place_km.mean(axis=0)
        east_km, north_km = np.stack(earth.east_north(middle_km)) @ self.place_km.T
        sinr_db = self.sinr_db.max(axis=1)
        dots: Any
        if len(sinr_db) < _MANY_PLACES:
            dots = axes.scatter(
                east_km, north_km, float(np.clip(1e5 / len(east_km), 1, 40)), sinr_db, lw=0
            )
        else:  # the mean in each small hexagon, since dots would leave gaps between them
            heard, across = np.isfinite(sinr_db), int(np.sqrt(len(sinr_db)) / 3.5)
            dots = axes.hexbin(
                east_km[heard], north_km[heard], sinr_db[heard], gridsize=across, lw=0.2
            )
        axes.set(xlabel="east, km", ylabel="north, km", aspect="equal")
        figure.colorbar(dots, label="SINR, dB")
        return figure


def coverage_map(
    scenario: ScenarioSource,
    satellite_km: ArrayLike,
    aim_km: ArrayLike,
    power_w: ArrayLike,
    place_km: ArrayLike,
    seed: int = 0,
) -> CoverageMap:
    """The SINR of terminals that point at one satellite. No limit is enforced, and no rain falls.

    Args:
        scenario: It gives the antennas, the band, the noise and the atmosphere.
        satellite_km: (3,), Earth-fixed.
        aim_km: (beams, 3): a point on each beam's axis.
        power_w: (beams, M), or anything that broadcasts to that.
        place_km: (places, 3).
        seed: It draws the shadowing, if the scenario has any.
    """
    scenario = load_scenario(scenario)
    satellite_km = _points("satellite_km", [satellite_km])[0]
    aim_km, place_km = _points("aim_km", aim_km), _points("place_km", place_km)
    try:
        watts = np.broadcast_to(np.asarray(power_w, float), (len(aim_km), scenario.channels)).copy()
    except ValueError:
        raise InputError(
            f"power_w must have the shape {(len(aim_km), scenario.channels)}"
        ) from None
    if not (np.isfinite(watts) & (watts >= 0)).all():
        raise InputError("power_w holds a power that is negative or not finite")
    payload, links = Setup(scenario).payload, make_links(len(place_km), scenario.channels)
    links.position_km, links.zenith = place_km, earth.zenith(place_km)
    links.shadowing = np.random.default_rng(seed).standard_normal(len(place_km))
    aim(links, payload, np.arange(len(place_km)), satellite_km)
    beam, ratios = np.zeros(len(place_km), int), np.zeros((3, *links.gain.shape))
    _hear_beams(links, payload, earth.unit(aim_km - satellite_km), watts, beam, ratios)
    hidden = earth.sin_elevation(place_km, satellite_km) <= 0
    beam[hidden], ratios[:, hidden] = -1, np.nan
    with np.errstate(divide="ignore"):
        gain_db, sir_db, sinr_db = 10 * np.log10(ratios)
    return CoverageMap(satellite_km, place_km, beam, -gain_db, sir_db, sinr_db)


def _points(name: str, given: Any) -> np.ndarray:
    points = np.array(given, float, order="C")
    if points.ndim != 2 or points.shape[1] != 3 or not (len(points) and np.isfinite(points).all()):
        raise InputError(f"{name} must hold finite points of three coordinates")
    return points


@kernel
def _hear_beams(
    links: Links,
    payload: Payload,
    axes: np.ndarray,
    power_w: np.ndarray,
    beam: np.ndarray,
    out: np.ndarray,
) -> None:
    for u, direction in enumerate(links.direction):
        best = -1.0
        for b in range(len(axes)):
            towards = gain_between(payload.transmit, axes[b], direction)
            if towards * power_w[b].sum() > best:
                beam[u], best = b, towards * power_w[b].sum()
        off_axis = gain_between(payload.transmit, axes[beam[u]], direction) / peak_gain(
            payload.transmit
        )
        for m, gain in enumerate(links.gain[u]):
            out[0, u, m], out[1, u, m], out[2, u, m] = (
                gain * off_axis,
                1e-300,
                payload.noise_w / gain,
            )
        sinr_off_axis(payload, direction, axes, power_w, beam[u], out[1, u])
        sinr_off_axis(payload, direction, axes, power_w, beam[u], out[2, u])
