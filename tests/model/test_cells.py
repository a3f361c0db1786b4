import numpy as np
import pytest
from scipy.spatial.distance import pdist

import agents
import leo_env
from leo_env import InputError
from leo_env.orbits import earth
from leo_env.traffic.cells import demand_of_sites


def play(policy, overrides, scenario="cells_19"):
    agent = agents.load_agent(policy)
    env = agents.make_env(agent, scenario, overrides=overrides, trace=True, render_mode="rgb_array")
    slot, truncated = env.reset(seed=1)[0], False
    while not truncated:
        slot, _, _, truncated, info = env.step(agent.schedule(slot))
    return env, info


@pytest.mark.parametrize(("count", "touching"), [(7, 12), (19, 42), (37, 90)])
def test_whole_rings_of_hexagons_touch_as_they_should(count, touching):
    apart = pdist(leo_env.hexagon_centres(count))
    assert apart.min() == pytest.approx(1)
    assert (apart < 1.01).sum() == touching


def test_the_cells_metrics_follow_from_the_trace():
    env, info = play("longest_queue", {"slots": 120})
    trace = env.trace()
    assert pdist(trace["terminal_km"]).min() == pytest.approx(9.24 * 3**0.5, rel=1e-3)
    cell, end = trace["burst_terminal"], trace["burst_end_slot"]
    charge_ms = 2 * (np.where(end < 0, 120, end) - trace["burst_slot"] + 1)
    means_ms = [charge_ms[cell == c].mean() for c in np.unique(cell)]
    assert info["cell_latency_spread_ms"] == pytest.approx(np.std(means_ms))
    lit = np.where(trace["rate_bps"] > 0, trace["served"], -1)
    gaps = np.concatenate([np.diff(np.flatnonzero((lit == c).any(axis=1))) for c in range(19)])
    assert info["mean_revisit_ms"] == pytest.approx(2 * gaps.mean())
    assert info["longest_revisit_ms"] >= 2 * gaps.max()
    delivered_bits = info["cell_served_share"] @ np.bincount(cell, trace["burst_bits"], 19)
    assert delivered_bits == pytest.approx(info["throughput_gbps"] * 1e9 * 0.24)
    assert env.render().std() > 0


def test_periodic_hopping_lights_every_busy_cell_once_a_period():
    _, info = play("periodic_hopping", {"slots": 40, "traffic.load_gbps": 400, "buffer_gbit": 100})
    assert info["mean_revisit_ms"] == info["longest_revisit_ms"] == 5 * 2


def test_without_cells_periodic_hopping_leaves_no_beam_idle():
    env, _ = play("periodic_hopping", {"slots": 20, "traffic.load_gbps": 900}, "paper")
    served = env.trace()["served"][6:]
    assert (served >= 0).all()
    assert len(np.unique(served)) == 100


def test_sites_give_their_cells_the_demand_and_those_outside_are_reported(tmp_path):
    sites = tmp_path / "sites.csv"
    sites.write_text("lat,lon,demand\n45,7,300\n45,7.4,100\n45,12,0.001\n")
    with pytest.warns(UserWarning, match="1 of its 3 sites lie in no cell"):
        env, _ = play("random_hopping", {"terminals.file": str(sites), "slots": 400})
    bursts = np.sort(np.bincount(env.trace()["burst_terminal"], minlength=19))
    assert bursts[:-2].sum() == 0
    assert bursts[-1] / bursts[-2] == pytest.approx(3, rel=0.25)


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"terminals.count": 5}, "take the place of terminals"),
        ({"cells.radius_km": 500}, "beyond the footprint"),
        ({"telescopes.pattern": "bessel"}, "telescopes.pattern"),
        ({"atmosphere.shadowing_db": [1, 2]}, "one number, or nine"),
    ],
)
def test_impossible_cells_are_refused(overrides, cause):
    with pytest.raises(InputError, match=cause):
        play("random_hopping", overrides)


@pytest.mark.parametrize("count", [8, 20, 24, 38])
def test_a_site_is_inside_only_if_it_lies_in_a_cell_s_hexagon(count):
    scenario = leo_env.load_scenario("cells_19", {"cells.count": count})
    middle_km = earth.place_km(np.array(45.0), np.array(10.0))
    site_km = earth.scatter(np.random.default_rng(0), np.tile(middle_km, (20_000, 1)), 40)
    centre_km, _, inside = demand_of_sites(scenario, site_km, np.ones(len(site_km)))
    turns = np.radians([0, 60, 120])
    sides = np.c_[np.cos(turns), np.sin(turns)] @ np.stack(earth.east_north(middle_km))
    reach_km = np.abs((site_km[:, None] - centre_km) @ sides.T).max(2).min(1)
    apothem_km = scenario.cells.radius_km * np.sqrt(3) / 2
    assert reach_km[inside].max() < 1.01 * apothem_km
    assert reach_km[~inside].min() > 0.99 * apothem_km
