from datetime import timedelta

import numpy as np
import pytest

from leo_env import read_elements
from leo_env.inputs.sites import read_sites
from leo_env.inputs.traffic import read_traffic

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize(
    ("name", "count", "epoch"),
    [
        ("starlink_2026-06-20.omm.csv", 10634, "2026-06-20"),
        ("oneweb_2026-03-26.tle", 651, "2026-03-26"),
        ("oneweb_2026-03-26.omm.json", 651, "2026-03-26"),
        ("analyst_2026-04-27.omm.json", 589, "2026-04-25"),
        ("nusat8_spacetrack.omm.json", 1, "2020-12-29"),
        ("nusat8_celestrak.omm.kvn", 1, "2020-12-29"),
        ("starlette_orekit.omm.xml", 1, "2021-03-22"),
        ("starlink_spacetrack_2021-03.3le", 1141, "2021-03-14"),
        ("spacetrack_alpha5_2022-01.3le", 500, "2022-01-21"),
        ("hypatia_starlink_25x25.txt", 625, "2018-06-10"),
    ],
)
def test_elements_are_read_whole(real_data, name, count, epoch):
    elements = read_elements(real_data / "elements" / name)
    assert (len(elements), str(elements.epoch.date())) == (count, epoch)
    assert np.isnan(elements.positions_km(elements.epoch)[:, 0]).sum() <= 2


def test_tle_and_omm_twins_agree(real_data):
    tle, omm = (read_elements(path) for path in (real_data / "elements").glob("oneweb_2026*"))
    assert tle.names == omm.names
    assert np.abs(tle.positions_km(tle.epoch) - omm.positions_km(tle.epoch)).max() < 0.005


def test_decayed_starlink_objects_are_left_out(real_data):
    elements = read_elements(real_data / "elements" / "starlink_2026-08-22.tle")
    assert len(elements) == 10744
    assert np.isfinite(elements.positions_km(elements.epoch)).all()
    with pytest.warns(UserWarning, match="SGP4 reports 400 as decayed"):
        later_km = elements.positions_km(elements.epoch + timedelta(days=120))
    altitude_km = np.linalg.norm(later_km, axis=1) - 6378.137
    assert 464 <= np.isnan(altitude_km).sum() < 600
    assert 80 < np.nanmin(altitude_km) < np.nanmax(altitude_km) < 800


@pytest.mark.parametrize(
    ("name", "count", "first_deg"),
    [
        ("hypatia_cities_top1000.txt", 1000, (36, 140)),
        ("worldcities_excel_fr.csv", 11301, (36, 140)),
        ("us_cities_2014.csv", 3228, (41, -74)),
        ("ground_stations_comment_header.txt", 6, (50, 9)),
        ("ksat_ground_stations.geojson", 36, (70, -148)),
    ],
)
def test_sites_are_read_whole(real_data, name, count, first_deg):
    sites = read_sites(real_data / "sites" / name)
    assert len(sites) == count
    assert (sites.latitude_deg[0], sites.longitude_deg[0]) == pytest.approx(first_deg, abs=0.5)


def test_the_video_trace_is_read_whole(real_data):
    recording = read_traffic(real_data / "traffic" / "video_frames_asiancup_0.txt")
    assert (len(recording), recording.terminal) == (74623, None)
    assert recording.time_s[[0, -1]] == pytest.approx([0, 3059], abs=0.5)
    assert recording.bits.sum() / recording.time_s[-1] == pytest.approx(0.49e6, rel=0.02)
