"""The paper's patterns, and the ITU's against published check values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from leo_env.radio.antennas import gains, receive_pattern, transmit_pattern
from tests import reference


def gain_dbi(pattern, off_axis_deg):
    return 10 * np.log10(gains(pattern, np.cos(np.radians(off_axis_deg))))


def dish(name, wavelengths):
    return receive_pattern(name, 35, wavelengths * reference.LIGHT_M_S / 12e9, 12)


def test_the_papers_patterns():
    angle_deg = np.geomspace(0.01, 180, 2000)
    sent_dbi = gain_dbi(transmit_pattern("paper", 40, 1), angle_deg)
    assert_allclose(sent_dbi, reference.transmit_gain_dbi(angle_deg), atol=1e-8)
    heard_dbi = gain_dbi(receive_pattern("paper", 35, 0.6, 12), angle_deg)
    assert_allclose(heard_dbi, reference.receive_gain_dbi(angle_deg), atol=1e-8)


def test_s1528():
    found_dbi = gain_dbi(transmit_pattern("s1528", 35, 1.6), [0, 0.8, 1.6, 2.4, 5, 10])
    assert found_dbi == pytest.approx([35, 34.25, 32, 28.25, 20.28, 12.76], abs=0.005)


@pytest.mark.parametrize(("wavelengths", "least_deg"), [(24, 3.569), (60, 1.667), (200, 1)])
def test_s465(wavelengths, least_deg):
    angle_deg = np.array([least_deg, 10, 47.9])
    assert_allclose(gain_dbi(dish("s465", wavelengths), angle_deg), 32 - 25 * np.log10(angle_deg))
    assert gain_dbi(dish("s465", wavelengths), [48.1, 180]) == pytest.approx([-10, -10])


@pytest.mark.parametrize(("diameter_m", "relative_db"), [(0.6, -18.34), (1.2, -26.39)])
def test_s1428_at_four_degrees(diameter_m, relative_db):
    peak_dbi, off_axis_dbi = gain_dbi(receive_pattern("s1428", 35, diameter_m, 10.7), [0, 4])
    assert off_axis_dbi - peak_dbi == pytest.approx(relative_db, abs=0.01)


@pytest.mark.parametrize(
    ("wavelengths", "expected_dbi"),
    [
        (22, [34.55, 4, -3.53, -9, -5, -5]),
        (50, [41.68, 4, -3.53, -9, -4, -9]),
        (200, [54.42, 4, -5.03, -12, -7, -12]),
    ],
)
def test_s1428_for_each_size(wavelengths, expected_dbi):
    found_dbi = gain_dbi(dish("s1428", wavelengths), [0, 10, 20, 60, 100, 150])
    assert found_dbi == pytest.approx(expected_dbi, abs=0.005)


def test_ra1631():
    found_dbi = gain_dbi(dish("ra1631", 10 / 0.21), [1, 10, 100])
    assert found_dbi == pytest.approx([37.8297, 4, -7], abs=1e-4)
