import copy
import pickle
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from leo_env.orbits.elements import Elements

pytestmark = pytest.mark.filterwarnings("error")
EPOCH = datetime(2025, 3, 14, tzinfo=UTC)
DAY_S = 86_400


def shell(altitude_km=550):
    return Elements.circular("abc", EPOCH, altitude_km, [0, 53, 98], [0, 40, 80], [0, 90, 200])


def test_circular_orbits_have_their_mean_radius_for_ever():
    track_km = shell().track_km(EPOCH + timedelta(days=900), np.arange(0, 3 * DAY_S, 120))
    radius_km = np.linalg.norm(track_km, axis=2).mean(axis=0)
    assert radius_km == pytest.approx(6378.137 + 550, abs=0.1)


def test_the_anomaly_counts_from_the_node():
    x, y, z = shell().positions_km(EPOCH)[1]
    assert np.degrees(np.arctan2(z, np.hypot(x, y))) == pytest.approx(53, abs=0.1)


def test_a_track_is_the_positions_at_its_times():
    elements, offsets_s = shell(), np.array([-5, 0.25, 4000])
    track_km = elements.track_km(EPOCH, offsets_s, np.array([2, 0]))
    expected_km = [elements.positions_km(EPOCH + timedelta(seconds=s))[[2, 0]] for s in offsets_s]
    assert track_km.flags.c_contiguous
    np.testing.assert_allclose(track_km, expected_km, rtol=0, atol=0.002)
    assert elements.track_km(EPOCH, offsets_s, np.array([])).shape == (3, 0, 3)


@pytest.mark.parametrize(
    "time", [EPOCH.replace(tzinfo=None), EPOCH.astimezone(timezone(timedelta(hours=-7)))]
)
def test_naive_times_are_utc_and_zones_are_honoured(time):
    np.testing.assert_array_equal(shell().positions_km(time), shell().positions_km(EPOCH))


def test_elements_can_be_copied_after_use():
    elements = shell()
    expected_km = elements.positions_km(EPOCH)
    for twin in pickle.loads(pickle.dumps(elements)), copy.deepcopy(elements):
        np.testing.assert_array_equal(twin.positions_km(EPOCH), expected_km)


@pytest.mark.parametrize("altitude_km", [200, 300, 450])
def test_a_decayed_object_never_returns(altitude_km):
    elements = replace(shell(altitude_km), bstar=np.full(3, 0.01))
    gone = np.isnan(elements.track_km(EPOCH, np.arange(0, 300 * DAY_S, 3600))[:, 1, 0])
    assert not gone[0]
    assert gone[-1]
    assert gone[gone.argmax() + 24 :].all()


def test_left_out_and_stale_objects_are_counted():
    elements = replace(shell(300), bstar=np.array([0, 0.01, 0]))
    with pytest.warns(UserWarning) as caught:
        positions_km = elements.positions_km(EPOCH + timedelta(days=120))
    assert np.isnan(positions_km).all(axis=1).tolist() == [False, True, False]
    assert "1 of 3 objects are stale" in str(caught[0].message)
    assert "1 of 3 objects are left out" in str(caught[1].message)


def test_high_and_eccentric_orbits_stay_usable():
    elements = replace(
        shell([35_786, 20_200, 20_200]),
        eccentricity=np.array([0, 0.7, 0.01]),
        bstar=np.full(3, 1e-4),
    )
    assert np.isfinite(elements.track_km(EPOCH, np.arange(0, 200 * DAY_S, 20_000))).all()
