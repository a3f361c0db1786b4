"""A round's sums over a satellite's terminals, exactly and by groups."""

import numpy as np
import pytest

from leo_env.constellation.attachment import crowd
from leo_env.orbits import earth

MODEL = {"width": 0.04, "far_overlap": 0.25, "linear": 0.75, "square": 2.1, "cube": 1.0}


@pytest.mark.parametrize(("terminals", "tolerance"), [(5000, 1e-9), (5001, 0.02)])
def test_the_sums_are_those_of_plain_numpy(terminals, tolerance):
    rng, middle_km = np.random.default_rng(0), earth.place_km(np.array(40.0), np.array(-80.0))
    towns_km = earth.scatter(rng, np.tile(middle_km, (30, 1)), 300)
    place_km = earth.scatter(rng, towns_km[rng.integers(30, size=terminals)], 20)
    direction, share = earth.unit(place_km - 1.09 * middle_km), rng.uniform(0, 0.004, terminals)
    state = crowd.make_crowd(place_km, np.array([1000]), **MODEL)
    for u in range(1000):
        crowd.join(state, u, 0, *direction[u], share[u])
    for u in range(800, 1000):
        crowd.leave(state, u, 0)

    near = 1 / (1 + (2 - 2 * direction[:900] @ direction[:800].T) / 0.04**2)
    others = share[:800] * (1 - np.eye(900, 800))
    overlap = 0.25 + 0.75 * near
    rho = (overlap * others).sum(1)[:800] + 0.01 * overlap
    slowed = others * (0.75 + 4.2 * rho + 3 * rho**2)
    sums = np.array([crowd.survey(state, u, 0, *direction[u], 0.01, u < 800) for u in range(900)])
    for found, terms in zip(
        sums.T[[0, 1, 3, 4]], (others, near * others, slowed, near * slowed), strict=True
    ):
        np.testing.assert_allclose(found, terms.sum(1), rtol=10 * tolerance)
        assert np.abs(found / terms.sum(1) - 1).mean() < tolerance
