import json
import re
import warnings
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sgp4 import exporter, omm
from sgp4.api import Satrec
from sgp4.io import fix_checksum
from skyfield.api import EarthSatellite, load
from skyfield.framelib import itrs

from leo_env import limits, read_elements
from leo_env.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")
SEEDED = settings(derandomize=True, deadline=None, max_examples=60, database=None)
TIME = datetime(2025, 3, 15, 1, 2, 3, 456789, tzinfo=UTC)
FIRST = {
    "OBJECT_NAME": "TEST 1",
    "OBJECT_ID": "2024-001A",
    "EPOCH": "2025-03-14T06:00:00.000000",
    "MEAN_MOTION": 15.125,
    "ECCENTRICITY": 0.0012345,
    "INCLINATION": 53.125,
    "RA_OF_ASC_NODE": 7.5,
    "ARG_OF_PERICENTER": 100.25,
    "MEAN_ANOMALY": 260.0,
    "EPHEMERIS_TYPE": 0,
    "CLASSIFICATION_TYPE": "U",
    "NORAD_CAT_ID": 90001,
    "ELEMENT_SET_NO": 999,
    "REV_AT_EPOCH": 123,
    "BSTAR": -0.00012345,
    "MEAN_MOTION_DOT": 0.00001,
    "MEAN_MOTION_DDOT": 0,
}
SECOND = FIRST | {"OBJECT_NAME": "TEST 2", "NORAD_CAT_ID": 270001, "MEAN_MOTION": 2.005}
BOTH = [FIRST, SECOND]


def tle_lines(record):
    satellite = Satrec()
    omm.initialize(satellite, record)
    return exporter.export_tle(satellite)


def as_tle(records, name="{}\n"):
    return "".join(name.format(r["OBJECT_NAME"]) + "\n".join(tle_lines(r)) + "\n" for r in records)


def as_csv(records, delimiter=","):
    rows = [records[0], *(record.values() for record in records)]
    return "\n".join(delimiter.join(map(str, row)) for row in rows)


def as_kvn(records):
    bodies = ("".join(f"{key} = {value}\n" for key, value in r.items()) for r in records)
    return "".join(f"CCSDS_OMM_VERS = 2.0\nCOMMENT a = b\n{body}" for body in bodies)


def as_xml(records):
    bodies = ("".join(f"<{key}>{value}</{key}>\n" for key, value in r.items()) for r in records)
    segments = "".join(f"<omm><segment><data>\n{body}</data></segment></omm>" for body in bodies)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<ndm xmlns="urn:ccsds">{segments}</ndm>'


def assert_matches_skyfield(elements, records):
    time = load.timescale(builtin=True).from_datetime(TIME)
    expected_km = [EarthSatellite(*tle_lines(r)).at(time).frame_xyz(itrs).km for r in records]
    np.testing.assert_allclose(elements.positions_km(TIME), expected_km, rtol=0, atol=0.005)


FORMS = {
    "3LE": as_tle(BOTH),
    "Space-Track": as_tle(BOTH, "0 {}\n"),
    "Hypatia": "1 2\n" + as_tle(BOTH),
    "pasted": "My satellites\n\n" + re.sub(" +", " ", as_tle(BOTH, "# note\n {} \n\n")),
    "CSV": as_csv(BOTH),
    "French CSV": "Export\n" + as_csv(BOTH, ";").replace(".", ","),
    "JSON": json.dumps(BOTH),
    "JSON strings": json.dumps([{k.lower(): str(v) for k, v in r.items()} for r in BOTH]),
    "KVN": as_kvn(BOTH).replace("53.125", "53.125 [deg]"),
    "day of year": as_kvn(BOTH).replace("2025-03-14", "2025-073"),
    "XML": as_xml(BOTH),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", FORMS)
def test_every_format_gives_skyfields_positions(save, form, encoding):
    elements = read_elements(save(FORMS[form], encoding))
    assert elements.names == ("TEST 1", "TEST 2")
    assert elements.epoch == datetime(2025, 3, 14, 6, tzinfo=UTC)
    assert_matches_skyfield(elements, BOTH)


def test_a_workbook(save_workbook):
    path = save_workbook(A=[list(FIRST), *(list(record.values()) for record in BOTH)])
    assert_matches_skyfield(read_elements(path), BOTH)


def test_a_decay_date_among_space_tracks_own_fields(save):
    own = '<USER_DEFINED parameter="DECAY_DATE">2025-03-16</USER_DEFINED></segment>'
    elements = read_elements(save(as_xml(BOTH).replace("</segment>", own, 1)))
    with pytest.warns(UserWarning, match="1 of 2 objects are left out"):
        elements.positions_km(datetime(2025, 3, 17))


def test_unnamed_objects_take_their_catalogue_numbers(save):
    assert read_elements(save("Title\n" + as_tle(BOTH, ""))).names == ("90001", "270001")


def test_a_catalogue_number_too_large_for_a_tle(save):
    path = save(json.dumps(FIRST | {"NORAD_CAT_ID": 799_500_001}))
    assert_matches_skyfield(read_elements(path), [FIRST])


ONE, TWO = tle_lines(FIRST)
FAULTS = [
    (f"A\n{ONE}\n{TWO.replace('53.125', '54.125')}", "line 3: the checksum is"),
    (f"{ONE}\n{fix_checksum(TWO.replace('53.125', '5x.125'))}", "line 2.*not a valid inclination"),
    (f"{ONE}\n{fix_checksum(TWO.replace(' 53.1', '253.1'))}", "line 2.*not from 0 to 180"),
    (f"{fix_checksum(ONE.replace('25073', '25473'))}\n{TWO}", "line 1: the epoch's day"),
    (f"{ONE}\n{TWO[:60]}", "line 2: a TLE line has 69 characters"),
    (f"{ONE}\n{tle_lines(SECOND)[1]}", "line 2: this line is for object 270001"),
    (f"{ONE}\n{ONE}\n{TWO}", "line 1: line 1 of a TLE is not followed"),
    (f"{TWO}\n{ONE}\n{TWO}", "line 1: line 2 of a TLE has no line 1"),
    (f"{ONE[2:]}\n{TWO[2:]}\n{ONE}\n{TWO}", "line 1.*damaged"),
    (f"{ONE}\n{TWO}\nLOST", "line 3: 'LOST' is not followed by a TLE"),
    (as_csv([FIRST, SECOND | {"ECCENTRICITY": 1.2}]), "line 3, column 'ECCENTRICITY'"),
    (as_csv([FIRST | {"EPOCH": "43:48.4"}]), "line 2.*not a date"),
    (as_csv([FIRST | {"EPHEMERIS_TYPE": 4}]), "line 2.*not for SGP4"),
    (as_csv(BOTH).replace("BSTAR", "B"), "line 1: no column for the OMM field BSTAR"),
    (json.dumps([FIRST, SECOND | {"BSTAR": None}], indent=1), "line 22, object 2.*missing"),
    (as_kvn([FIRST | {"REF_FRAME": "EME2000"}]), "line 20.*needs TEME"),
    (as_kvn([FIRST | {"INCLINATION": "1 [rad]"}]), "line 8: INCLINATION must be in deg"),
    (as_xml([FIRST | {"MEAN_MOTION": "fast"}]), "line 6.*not a number"),
    (as_xml(BOTH)[:-3], "not valid XML"),
    (as_xml(BOTH).replace("<ndm", '<!DOCTYPE ndm [<!ENTITY a "b">]><ndm'), "line 2: XML entities"),
    ("<!DOCTYPE html><html></html>", "web page"),
    ("No GP data found", "line 1: 'No GP data found' does not begin"),
    ("[]", "no data"),
]


@pytest.mark.parametrize(("text", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_faults_are_named(save, text, message):
    with pytest.raises(InputError, match=rf"input\.dat.*{message}"):
        read_elements(save(text))


DOUBTS = {
    "more than one element set": as_tle([FIRST, FIRST]),
    "announces 2 × 2 objects": "2 2\n" + as_tle(BOTH),
    "line 2: no checksum": as_tle(BOTH).replace(ONE, ONE[:68]),
    "line 3: the text after column 69": as_tle(BOTH).replace(TWO, TWO + "0"),
    "no seconds": as_csv(BOTH).replace(FIRST["EPOCH"], "3/14/2025 6:00"),
}


@pytest.mark.parametrize("message", DOUBTS)
def test_doubts_are_voiced(save, message):
    with pytest.warns(UserWarning, match=message):
        assert len(read_elements(save(DOUBTS[message]))) == 2


@pytest.mark.parametrize("form", FORMS)
def test_the_limit_on_objects(save, monkeypatch, form):
    monkeypatch.setattr(limits, "MAX_OBJECTS", 1)
    with pytest.raises(InputError, match="limit of 1 objects"):
        read_elements(save(FORMS[form]))


def decimals(low, high, places):
    return st.integers(int(low * 10**places), int(high * 10**places)).map(lambda n: n / 10**places)


@SEEDED
@given(
    st.fixed_dictionaries(
        {
            "NORAD_CAT_ID": st.integers(1, 339_999),
            "EPOCH": decimals(0, 5, 4).map(
                lambda days: f"{datetime(2025, 3, 12) + timedelta(days):%Y-%m-%dT%H:%M:%S.%f}"
            ),
            "MEAN_MOTION": decimals(1, 15, 8),
            "ECCENTRICITY": decimals(0, 0.01, 7),
            "INCLINATION": decimals(0, 179, 4),
            "RA_OF_ASC_NODE": decimals(0, 359, 4),
            "MEAN_ANOMALY": decimals(0, 359, 4),
            "BSTAR": decimals(-1e-4, 1e-4, 8),
        }
    ),
    st.sampled_from([as_tle, as_csv, as_kvn, as_xml, json.dumps]),
)
def test_any_orbit_in_any_format(save, changes, write):
    records = [FIRST | changes]
    assert_matches_skyfield(read_elements(save(write(records))), records)


@SEEDED
@given(st.integers(0, 138), st.sampled_from("0123456789"))
def test_a_changed_digit_in_a_tle_is_caught(save, position, digit):
    text = f"{ONE}\n{TWO}"
    if text[position].isdigit() and text[position] != digit:
        with pytest.raises(InputError):
            read_elements(save(text[:position] + digit + text[position + 1 :]))


@settings(SEEDED, max_examples=200)
@given(st.sampled_from(list(FORMS)), st.randoms(use_true_random=True))
def test_damage_raises_only_input_errors(save, form, random):
    warnings.simplefilter("ignore", UserWarning)  # pytest restores the filters
    text = FORMS[form]
    start = random.randrange(len(text))
    noise = "".join(random.choices('019.,;-e"<>[]{}=# \t\né', k=random.randrange(4)))
    try:
        elements = read_elements(save(text[:start] + noise + text[start + random.randrange(9) :]))
    except InputError as error:
        assert "input.dat" in str(error)
    else:
        assert elements.positions_km(TIME).shape == (len(elements), 3)
