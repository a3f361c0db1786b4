"""From the files that a scenario names to the arrays that the physics takes."""

import functools
import warnings
from datetime import UTC, datetime

import numpy as np

from leo_env import limits
from leo_env.errors import InputError
from leo_env.inputs.cache import read_once
from leo_env.inputs.elements import read_element_columns
from leo_env.inputs.sites import Sites, bundled_cities, read_sites
from leo_env.inputs.terminals import Addressees, at_sites
from leo_env.inputs.text import FilePath
from leo_env.inputs.traffic import Recording, read_traffic
from leo_env.orbits import earth
from leo_env.orbits.elements import Elements, sgp4_days
from leo_env.orbits.sky import Sky, walker
from leo_env.scenario.schema import Constellation, Receivers, Scenario
from leo_env.traffic.cells import CellGround, demand_of_sites
from leo_env.traffic.ground import Ground, OpenGround, SiteGround, in_region


def read_elements(path: FilePath) -> Elements:
    """Read every object in a TLE or OMM file, in order.

    Args:
        path: The file. A bad one raises `InputError`.

    Returns:
        The objects. `positions_km(time)` gives their ITRS positions, and `epoch` the median epoch.
    """
    epochs, decays, columns = read_element_columns(path)
    if decays:
        columns["decay_days"] = np.full(len(epochs), np.inf)
        columns["decay_days"][list(decays)] = [sgp4_days(decay) for decay in decays.values()]
    return Elements(epoch_days=np.array([sgp4_days(epoch) for epoch in epochs]), **columns)


def sky_of(constellation: Constellation) -> Sky:
    file = constellation.file
    elements = read_once(read_elements, file) if file else walker(constellation.shells)
    return _shared_sky(elements, constellation.start, constellation.min_elevation_deg, file)


@functools.lru_cache(maxsize=8)
def _shared_sky(
    elements: Elements, start: datetime | None, min_elevation_deg: float, file: str | None
) -> Sky:
    start = start or elements.epoch
    start = start if start.tzinfo else start.replace(tzinfo=UTC)
    if file:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            usable = np.isfinite(elements.positions_km(start)).any()
        if not usable:
            raise InputError(f"{file}: no object is usable at constellation.start, {start}")
        for warning in caught:
            warnings.warn(f"{file}: {warning.message}", warning.category, stacklevel=2)
    return Sky(elements, start, min_elevation_deg)


def _sites_of(scenario: Scenario) -> tuple[Sites, np.ndarray]:
    """The terminals' sites, and whether each lies in the region."""
    file, columns = scenario.terminals.file, scenario.terminals.columns.model_dump()
    sites = read_once(read_sites, file, columns=columns) if file else bundled_cities()
    return sites, in_region(scenario.region, sites.latitude_deg, sites.longitude_deg)


def ground_of(scenario: Scenario) -> Ground:
    file = scenario.terminals.file
    if not (file or scenario.terminals.by_population):
        return CellGround(scenario) if scenario.cells.count else OpenGround(scenario)
    sites, inside = _sites_of(scenario)
    site_km = earth.place_km(sites.latitude_deg, sites.longitude_deg, sites.height_m)
    ground = SiteGround(scenario, site_km[inside], sites.weight[inside])
    if file and not inside.all():
        outside = f"{(~inside).sum():,} of its {len(sites):,} sites lie outside the region"
        warnings.warn(f"{file}: {outside}, and are left out", stacklevel=1)
    if not scenario.cells.count:
        return ground
    cell_km, demand, held = demand_of_sites(scenario, site_km[inside], sites.weight[inside])
    source = file or "terminals.by_population"
    if not demand.any():
        raise InputError(f"{source}: no site with any demand lies in a cell; raise cells.radius_km")
    if not held.all():
        outside = f"{(~held).sum():,} of its {len(held):,} sites lie in no cell"
        warnings.warn(f"{source}: {outside}, and are left out", stacklevel=1)
    return CellGround(scenario, cell_km, demand)


def recording_of(scenario: Scenario) -> Recording | None:
    traffic = scenario.traffic
    if not traffic.file:
        return None
    classes = {name: number for number, name in enumerate(traffic.classes or ())}
    columns = traffic.columns.model_dump()
    recording = read_once(read_traffic, traffic.file, columns=columns, classes=classes)
    recording = _addressed(recording, scenario)
    slot = np.floor(recording.time_s / scenario.slot_s + 1e-6)  # as the recording is played
    if traffic.replay == "once" and slot[-1] >= scenario.slots:
        warnings.warn(
            f"{traffic.file}: only {(slot < scenario.slots).sum():,} of {len(recording):,} bursts "
            f"are played, because an episode lasts {scenario.slots * scenario.slot_s:g} s and the "
            f"recording {recording.time_s[-1]:g} s. Set slots to {slot[-1] + 1:.0f} or more to "
            "play them all.",
            stacklevel=1,
        )
    return recording


def _addressed(recording: Recording, scenario: Scenario) -> Recording:
    """The bursts of the sites that the recording names, if each site is a terminal."""
    addressees, file = recording.addressees, str(scenario.traffic.file)
    if addressees is None:
        return recording
    if scenario.terminals.drawn or scenario.cells.count:
        if addressees.names:
            warnings.warn(
                f"{file}: names such as {addressees.names[0]!r} match no site, and are numbered by "
                "first appearance. To place them, give terminals.file, with no count or cells.",
                stacklevel=1,
            )
        return recording
    sites, inside = _sites_of(scenario)
    terminal = at_sites(addressees, file, sites.names, inside, str(scenario.terminals.file))
    kept = terminal >= 0
    kind = None if recording.kind is None else recording.kind[kept]
    return Recording(recording.time_s[kept], recording.bits[kept], Addressees(terminal[kept]), kind)


def listed_receivers_km(kind: Receivers) -> np.ndarray | None:
    """Where a file places this kind of protected receiver; None if they are drawn at random."""
    if not kind.file:
        return None if kind.count else np.zeros((0, 3))
    sites = read_once(read_sites, kind.file, columns=kind.columns.model_dump())
    if len(sites) > limits.MAX_PROTECTED:
        raise InputError(
            f"{kind.file}: {len(sites):,} protected receivers is over the limit of "
            f"{limits.MAX_PROTECTED:,}"
        )
    return earth.place_km(sites.latitude_deg, sites.longitude_deg, sites.height_m)
