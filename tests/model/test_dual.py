"""The `dual` power rule against SciPy's optimiser."""

import numpy as np
import pytest
from scipy.optimize import minimize

from leo_env.allocation.allocation import enforce, make_allocation
from leo_env.allocation.dual import solve_power
from tests.model.episodes import EDGE, every_edge, play, replay

BEAMS, CHANNELS = 3, 2


def problem(seed, coupling):
    rng = np.random.default_rng(seed)
    a = make_allocation(BEAMS, CHANNELS, 2)
    a.used, a.max_channels, a.cap_w, a.budget_w = BEAMS, CHANNELS, 0.8, rng.uniform(0.5, 3)
    a.weight[:] = 1
    a.need_nats[:] = rng.choice([1.5, 4, 50], BEAMS)
    a.floor_w[:] = rng.uniform(0.003, 0.1, a.edges.shape)
    upper = np.triu(rng.uniform(0, coupling, a.coupling.shape), 1)
    a.coupling[:] = upper + upper.T
    a.exposure[:] = rng.uniform(0, 3, a.exposure.shape)
    a.protected[0, 0], a.protected[1] = True, rng.random(CHANNELS) < 0.4
    a.edges[:] = rng.random(a.edges.shape) < 0.85
    return a


def nats(a, power_w):
    return np.log1p(power_w / (a.floor_w + a.coupling @ power_w)).sum(1)


def useful_nats(a, power_w):
    return np.minimum(nats(a, power_w), a.need_nats).sum()


def best_nats(a, start_w):
    def slack(flat_w):
        power_w = flat_w.reshape(a.edges.shape)
        load = (a.exposure @ power_w * a.protected).sum(1)
        return np.r_[a.budget_w - power_w.sum(), 1 - load, a.need_nats - nats(a, power_w)]

    result = minimize(
        lambda flat_w: -nats(a, flat_w.reshape(a.edges.shape)).sum(),
        start_w.ravel(),
        method="SLSQP",
        bounds=[(0, a.cap_w * edge) for edge in a.edges.flat],
        constraints={"type": "ineq", "fun": slack},
    )
    assert slack(result.x).min() > -0.01  # SLSQP may stop just outside a constraint
    return -result.fun


@pytest.mark.parametrize("seed", range(12))
def test_reaches_the_optimum_without_interference(seed):
    a = problem(seed, coupling=0)
    solve_power(a)
    enforce(a)
    assert useful_nats(a, a.power_w) == pytest.approx(best_nats(a, 1e-3 * a.edges), rel=0.005)


@pytest.mark.parametrize("coupling", [0.02, 0.5])
@pytest.mark.parametrize("seed", range(12))
def test_reaches_a_local_optimum_within_the_limits(seed, coupling):
    a = problem(seed, coupling)
    solve_power(a)
    assert enforce(a) < 0.01 * a.budget_w
    assert not a.power_w[~a.edges].any()
    assert (nats(a, a.power_w) < 1.02 * a.need_nats).all()
    assert useful_nats(a, a.power_w) > 0.98 * best_nats(a, a.power_w.copy())


def test_one_beam_fills_water():
    a = make_allocation(1, 3)
    a.used, a.max_channels, a.cap_w, a.budget_w = 1, 3, 10, 1
    a.weight[:], a.need_nats[:], a.edges[:], a.floor_w[:] = 1, 50, True, [0.1, 0.3, 2]
    solve_power(a)
    assert a.power_w[0] == pytest.approx([0.6, 0.4, 0], abs=1e-3)


@pytest.mark.parametrize("rate_model", ["shannon", "dvb_s2x"])
def test_a_backlog_within_reach_is_delivered_in_one_slot(rate_model):
    traffic = {"load_gbps": 8, "mean_burst_mbit": 3, "burst_sigma": 0.3}
    overrides = {"slots": 100, "traffic": traffic, "rate_model": rate_model, "rain.enabled": False}
    played = play(EDGE, "paper", overrides, every_edge)
    sent_bits, backlog_bits = played.trace["rate_bps"] * 0.002, replay(played)[1]
    easy = (played.trace["power_w"].sum((1, 2)) < 0.5 * played.scenario.budget_w)[:, None]
    easy = easy & (backlog_bits > 0)
    assert easy.sum() > 200
    assert (sent_bits[easy] >= backlog_bits[easy]).mean() > 0.99


@pytest.mark.parametrize("scenario", ["paper", "metro", "paper_low_snr"])
def test_no_beam_gets_more_rate_than_its_backlog_can_use(scenario):
    played = play(EDGE, scenario, {"slots": 60}, every_edge)
    sent_bits, backlog_bits = played.trace["rate_bps"] * 0.002, replay(played)[1]
    assert np.maximum(sent_bits - backlog_bits, 0).sum() < 0.01 * sent_bits.sum()
