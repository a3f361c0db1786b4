import csv
import io
import json
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leo_env import limits
from leo_env.errors import InputError
from leo_env.inputs.sites import bundled_cities, read_sites

pytestmark = pytest.mark.filterwarnings("error")
HEADER = ["name", "lat", "lon"]
ROWS = [["Port Ash", -33.875, 151.25], ["Élan", 48.5, -2.125]]


def rows_of(sites):
    columns = sites.names, sites.latitude_deg, sites.longitude_deg
    return [list(row) for row in zip(*columns, strict=True)]


def feature(coordinates, kind="Point", **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def collection(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members}, indent=1)


@pytest.mark.parametrize(
    "text",
    [
        "name,lat,lon\nPort Ash,-33.875,151.25\nÉlan,48.5,-2.125",
        "sep=;\nNAME;LATITUDE;LONGITUDE;\nPort Ash ;-33,875;151,25;\n;;;\nÉlan;48,5;−2,125;\n",
        "Sites, by lat and lon\n\nLng\tLat\tCity\n151.25\t-33.875\tPort Ash\n-2.125\t48.5\tÉlan\n",
        "# Survey\n# name, lat_deg, lon_deg\nPort Ash\t-33.875\t151.25\n# note\nÉlan\t48.5\t-2.125",
        'name,Lat (°S),Lon (°E)\n"Port Ash" ,"33,875",151.25\nÉlan,-48.5,357.875\n',
        "name,lat,lon\nPort Ash,33°52'30\"S,151° 15′ E\nÉlan,N 48 30,2.125 west\n",
        "| name | lat | lon |\n|---|---|---|\n|Port Ash|-33.875|151.25|\n|Élan|48.5|-2.125|\n",
        "name       lat      lon\nPort Ash   -33.875  151.25\nÉlan       48.5     -2.125\n",
        'name lat lon\n"Port Ash" -33.875 151.25\nÉlan 48.5 -2.125\n',
        "name,LatD,LatM,LatS,NS,LonD,LonM,LonS,EW\n"
        "Port Ash,33,52,30,S,151,15,0,E\nÉlan,48,30,0,N,2,7,30,W\n",
        "name,lat,a,lon,b\nPort Ash,33.875,south,151.25,east\nÉlan,48.5,north,2.125,west\n",
        "name,lat,lon,lat_ref\nPort Ash,-33.875,151.25,S\nÉlan,48.5,-2.125,N\n",
        'name,lat,lon\n"Port Ash,""-33,875"",151.25"\nÉlan,48.5,-2.125\n',
        json.dumps({"a": {"b": [{"name": n, "at": {"lat": y, "lon": x}} for n, y, x in ROWS]}}),
        json.dumps({name: {"lat": lat, "lon": lon} for name, lat, lon in ROWS}),
        json.dumps([{"group": [dict(zip(HEADER, row, strict=True))]} for row in ROWS]),
        json.dumps({key: [row[i] for row in ROWS] for i, key in enumerate(HEADER)}),
        json.dumps({key: dict(enumerate(row[i] for row in ROWS)) for i, key in enumerate(HEADER)}),
        json.dumps({"columns": HEADER, "data": ROWS}),
        json.dumps([HEADER, *ROWS]),
        json.dumps({"data": [feature([lon, lat], name=name) for name, lat, lon in ROWS]}),
        json.dumps([{"name": n, "at": feature([x, y])["geometry"]} for n, y, x in ROWS]),
        "name,lat,lon\nPort Ash,-33.875,151.25\nname,lat,lon\nÉlan,48.5,-2.125\n",
        "Port Ash,-33.875,151.25\nÉlan,48.5,-2.125\n",
        "```csv\nname,lat,lon\nPort Ash,-33.875,151.25\nÉlan,48.5,-2.125\n```\n",
        "0,Port Ash,-33.875,151.25,0\n1,Élan,48.5,-2.125,0\n",
        json.dumps([dict(zip(HEADER, row, strict=True)) for row in ROWS]),
        collection(*(feature([lon, lat], name=name) for name, lat, lon in ROWS)),
    ],
)
def test_every_spelling_gives_the_same_sites(save, text):
    sites = read_sites(save(text))
    assert rows_of(sites) == ROWS
    assert sites.height_m.tolist() == [0, 0]
    assert sites.weight.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("text", "height_m", "weight"),
    [
        ("lat,lon,Elevation (ft),Population 2020\n1,2,1000,5e3", 304.8, 5000),
        ("lat,lon,alt,pop\n1,2,12 m,3", 12, 3),
        ("lat,lon,alt_km,demand_mbps\n1,2,1.250,0.5", 1250, 0.5),
        ('lat,lon,height,pop\n1.5,2,"1,250","1,234,567"', 1250, 1234567),
        ("lat;lon;height;pop\n1,5;2;1,250;8.287", 1.25, 8287),
        ("lat;lon;height;pop\n1;2;-12;1\u202f234", -12, 1234),
        (collection(feature([2, 1, 1.125], population=7)), 1.125, 7),
    ],
)
def test_height_and_weight(save, text, height_m, weight):
    sites = read_sites(save(text))
    assert (sites.height_m[0], sites.weight[0]) == pytest.approx((height_m, weight))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat,lon\n1,2\n\n120,3", "line 4, column 'lat': '120' is not a latitude.*swapped"),
        ("lat,lon\n1,400", "line 2, column 'lon': '400' is not a longitude"),
        ("lat,lon\n1,nan", "line 2, column 'lon': 'nan' is not an angle"),
        ("lat,lon\n1,\n3,4", "line 2, column 'lon': the value is missing"),
        ("lat,lon\n12 E,3 N", "line 2.*must be N or S"),
        ("lat,lon\n-12 S,3", "line 2.*direction twice"),
        ("lat,lon\n12°75',3", "line 2.*under 60"),
        ("lat,lon\n48,5,2,25", "line 2: expected 2 cells but found 4"),
        ("name,lat,lon,alt\nA,1,2,3\n4,5,6", "line 3: expected 4 cells but found 3"),
        ('lat,lon,name\n1,2,"A\n3,4,B\n5,6,"C"', "line 2: a quotation mark"),
        ("lat,latitude,lon\n1,2,3", "line 1: both 'lat' and 'latitude'"),
        ("name,lat,across\nA,1,2", "line 1: no column for the longitude"),
        ("1,2\nlat,lon\n3,4", "line 1: data stands above the header"),
        ("A,1,2,3", "line 1: cannot tell what the 4 columns hold"),
        ("lat,lon\n", "line 1: there are no rows"),
        ("lat,NS,lon\n-1,N,2", "line 2, column 'NS': 'N' disagrees with the sign"),
        ("lat,NS,lon\n1,S,2\n3,,4", "line 3, column 'NS': the value is missing"),
        ('{"a": [{"lat": 1, "lon": 2}, {"lat": 3}]}', "object 2.*missing"),
        ("<kml><Placemark/></kml>", "no placemark with a <Point>"),
        (
            collection(feature([1, 2]), feature([[1, 2]], "LineString")),
            r"line \d+, feature 2.*Line",
        ),
        (collection(feature([1, 2]), crs={"properties": {"name": "EPSG:3857"}}), "EPSG:3857"),
        (collection(feature([1, True])), "feature 1.*not an angle"),
        (collection(), "no data"),
        ('[{"lat": 1,\n"lon": }]', "line 2, column 8: not valid JSON"),
        ('[{"lat": 1, "lat": 2, "lon": 3}]', "two values for 'lat'"),
        pytest.param("[" * 10_000, "nested too deeply", id="deep"),
    ],
)
def test_faults_are_named(save, text, message):
    with pytest.raises(InputError, match=rf"input\.dat.*{message}"):
        read_sites(save(text))


@pytest.mark.parametrize(
    ("text", "message", "weight"),
    [
        ("lat,lon,pop\n1,2,\n3,4,5", "1 of 2 sites have no value.*line 2", [0, 5]),
        ("lat,lon,pop,demand\n1,2,3,4", "not read: column 'pop'", [4]),
        ("lat,lon,height_yd\n1,2,3", "not read: column 'height_yd'", [1]),
        ('lat,lon,note\n1,2,"two\nlines"\n3,4,', "not read: column 'note'", [1, 1]),
        ("lat;lon;pop\n1;2;1.500", "line 2.*could mean 1.5 or 1500.*not used", [1]),
        ("lat,lon,pop\n1,2,-99\n3,4,5", "impossible weight.*'-99' at line 2", [0, 5]),
        ("lat,lon,height\n1,2,550000", "impossible height", [1]),
        ("lat,lon,alt\n1,2,12 ft", "'12 ft' is not a number.*not used", [1]),
        ("lat,lon,pop2010,pop\n1,2,3,4", "not read: column 'pop2010'", [4]),
        ("lat,lon,pop2010,pop2020\n1,2,3,4", "Every site has a weight of 1", [1]),
        ('{"lat": 0, "lon": 0, "a": [{"y": 1, "x": 2}, {"y": 3, "x": 4}]}', "passed over", [1, 1]),
        ('{"a": [{"y": 1, "x": 2}], "b": [{"y": 3, "x": 4}]}', "joined.*'/a', '/b'", [1, 1]),
        ("lat,lon\n1,2\n#3,4", "line 3: skipped a comment that looks like a row", [1]),
        ("name,lat,lon,pop\nA,1,2,3\nB,1,2,4\nTotal,2,4,7", "line 4.*totals", [3, 4]),
        ("# lon then lat\n10,120", "line 1: this comment is not a header", [1]),
        ("10 20\n30 40", "latitude is taken to come before longitude", [1, 1]),
    ],
)
def test_nothing_is_assumed_or_skipped_silently(save, text, message, weight):
    with pytest.warns(UserWarning, match=message):
        assert read_sites(save(text)).weight.tolist() == weight


def test_a_region_called_south_is_not_a_hemisphere(save):
    with pytest.warns(UserWarning, match="not read: column 'region'"):
        assert read_sites(save("lat,region,lon\n33,South,-84")).latitude_deg.tolist() == [33]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (
            "B;L;H (ft);z\n1;2;1000;7",
            {"latitude": "b", "longitude": "L", "height": 3, "weight": "z"},
        ),
        ("lat,lon,h,2020\n1,2,1000,7", {"height": "h", "height_unit": "ft", "weight": 2020}),
        (
            "7,2,1,1000",
            {"latitude": 3, "longitude": 2, "weight": 1, "height": 4, "height_unit": "ft"},
        ),
    ],
)
def test_named_columns(save, text, columns):
    sites = read_sites(save(text), columns)
    assert rows_of(sites) == [["site 1", 1, 2]]
    assert (sites.height_m[0], sites.weight[0]) == (304.8, 7)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"weight": "folk"}, "'folk' as the weight, but there is none among 'lat'"),
        ({"latitude": "north"}, "'north' as the latitude"),
        ({"weight": 9}, "9 as the weight"),
        ({"weight": "kind"}, "line 2, column 'kind': 'town' is not a number"),
        ({"kind": "weight"}, "the keys of columns are latitude"),
        ({"height_unit": "yd"}, "height_unit is 'yd'"),
        (["lat", "lon"], "must map"),
    ],
)
def test_badly_named_columns(save, columns, message):
    with pytest.raises(InputError, match=message):
        read_sites(save("lat,lon,kind\n1,2,town"), columns)


def test_kml_with_data_and_a_path(save):
    text = """<kml><Folder><name>All</name><Placemark><name>A</name><ExtendedData>
    <Data name="population"><value>7</value></Data></ExtendedData>
    <Point><coordinates>2,1,3.125</coordinates></Point></Placemark>
    <Placemark><LineString><coordinates>1,2 3,4</coordinates></LineString></Placemark>
    </Folder></kml>"""
    with pytest.warns(UserWarning, match="skipped 1 placemarks.*line 4"):
        sites = read_sites(save(text))
    assert (rows_of(sites), sites.height_m[0], sites.weight[0]) == ([["A", 1, 2]], 3.125, 7)


def test_a_workbook_with_a_title_and_a_second_sheet(save_workbook):
    rows = [["Our sites"], [], *([None, *row] for row in [HEADER, *ROWS])]
    with pytest.warns(UserWarning, match="read the sheet 'Sites', not 'Notes'"):
        assert rows_of(read_sites(save_workbook(Notes=[["Read me"]], Sites=rows))) == ROWS


def test_workbook_faults_are_named(save, save_workbook):
    with pytest.raises(InputError, match="sheet 'A', line 3, column 'lon': the value is missing"):
        read_sites(save_workbook(A=[HEADER, ROWS[0], ["B", 1]]))
    with pytest.raises(InputError, match="exactly one sheet"):
        read_sites(save_workbook(A=[HEADER, *ROWS], B=[HEADER, *ROWS]))
    with pytest.raises(InputError, match="workbook cannot be read"):
        read_sites(save(save_workbook(A=[HEADER, *ROWS]).read_bytes()[:-99]))


def with_sheet_changed(path, change):
    output = io.BytesIO()
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet1" in name else old.read(name))
    return output.getvalue()


def test_a_workbook_is_measured_before_it_is_unpacked(save, save_workbook, monkeypatch):
    content = with_sheet_changed(save_workbook(A=[HEADER, *ROWS]), lambda xml: xml + b" " * 10**6)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10**5)
    with pytest.raises(InputError, match="100,000 bytes once unpacked"):
        read_sites(save(content))


def test_entities_in_a_workbook_are_refused(save, save_workbook):
    def declare(xml):
        return xml.replace(b"<worksheet", b'<!DOCTYPE x [<!ENTITY a "b">]><worksheet')

    with pytest.raises(InputError, match="EntitiesForbidden"):
        read_sites(save(with_sheet_changed(save_workbook(A=[HEADER, *ROWS]), declare)))


@pytest.mark.parametrize(
    "text",
    [
        pytest.param("lat,lon\n" + "1,2\n" * 4, id="just past"),
        pytest.param("lat,lon\n" + "not read\n" * 999, id="far past"),
        pytest.param(collection(feature([[1, 2]] * 4, "MultiPoint")), id="GeoJSON"),
    ],
)
def test_the_limit_on_sites(save, monkeypatch, text):
    monkeypatch.setattr(limits, "MAX_SITES", 3)
    with pytest.raises(InputError, match="limit of 3 sites"):
        read_sites(save(text))


def test_the_bundled_cities():
    cities = bundled_cities()
    tokyo = cities.names.index("Tokyo")
    assert len(cities) == 4000
    assert rows_of(cities)[tokyo][1:] == pytest.approx([35.69, 139.69], abs=0.01)
    assert cities.weight.min() > 100_000


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(
    rows=st.lists(
        st.tuples(
            st.text("abé東 ,;|\"'", max_size=8).map(lambda name: f"A{name}z"),
            st.floats(-90, 90),
            st.floats(-180, 180),
            st.integers(1, 10**8),
        ),
        min_size=1,
        max_size=4,
    ),
    order=st.permutations(range(4)),
    delimiter=st.sampled_from(",;\t|"),
    mark=st.sampled_from(".,"),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    title=st.sampled_from(["", "Sites of 2026\n", "# lat and lon, in degrees\n"]),
)
def test_any_saved_table_reads_back(save, rows, order, delimiter, mark, line_end, encoding, title):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=line_end)
    for row in [("Name", "Lat", "Lon", "Pop"), *rows]:
        writer.writerow([str(row[index]).replace(".", mark) for index in order])
    sites = read_sites(save(title + text.getvalue(), encoding))
    assert rows_of(sites) == [list(row[:3]) for row in rows]
    assert sites.weight.tolist() == [row[3] for row in rows]
