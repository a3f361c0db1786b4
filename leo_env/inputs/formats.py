"""Formats that no reader takes, so that a refusal can name them."""

import os
import re

from leo_env.errors import InputError

_TO_CSV = "; export it as CSV"
_TO_POINTS = "; export its points as GeoJSON or CSV"
_UNPACK = "; unpack it first, since only gzip and zip are read"
_NOT_ELEMENTS = ", not mean elements; give a TLE or OMM file"

SHAPEFILE = "a shapefile" + _TO_POINTS
# Patterns for a file's first bytes.
_BINARY = {
    rb"\x00\x00\x27\x0a": SHAPEFILE,
    rb"[\x03\x30\x83].[\x01-\x0c][\x01-\x1f].{8}\x00\x00": "a dBase table (.dbf)" + _TO_CSV,
    rb"SQLite format 3\x00": "an SQLite database or a GeoPackage" + _TO_CSV,
    rb"(?:\xd4\xc3|M<)\xb2\xa1|\xa1\xb2(?:\xc3\xd4|<M)|\n\r\r\n.{4}[\x1aM][+<]": (
        "a packet capture (pcap or pcapng); export it with "
        "`tshark -r FILE -T fields -E header=y -e frame.time_relative -e frame.len`"
    ),
    rb"PAR1[\x00-\x1f]": "a Parquet table" + _TO_CSV,
    rb"ARROW1\x00|FEA1\x00": "an Arrow or Feather table" + _TO_CSV,
    rb"\x89HDF|CDF[\x01\x02\x05]": "HDF5 or NetCDF" + _TO_CSV,
    rb"MATLAB \d\.\d MAT": "a MATLAB file" + _TO_CSV,
    rb"\x93NUMPY": "a NumPy array" + _TO_CSV,
    rb"\x80[\x02-\x05]": "a Python pickle" + _TO_CSV,
    rb"\xd0\xcf\x11\xe0": "an old (.xls) or encrypted Office file; save it as .xlsx or CSV",
    rb"PK\x03\x04.{26}mimetype.{0,40}opendocument": "an OpenDocument file (.ods)" + _TO_CSV,
    rb"%PDF": "a PDF document, not plain text",
    rb"\{\\rtf": "rich text (RTF); save it as plain text",
    rb"II\*\x00|MM\x00\*": "a TIFF or GeoTIFF raster" + _TO_POINTS,
    rb"\x89PNG|\xff\xd8\xff": "a binary picture (PNG or JPEG)",
    rb"BZh\d1AY&SY": "compressed with bzip2" + _UNPACK,
    rb"\xfd7zXZ": "compressed with xz" + _UNPACK,
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard" + _UNPACK,
    rb"\x1f\x9d": "compressed with Unix compress (.Z)" + _UNPACK,
    rb"7z\xbc\xaf": "a 7z archive" + _UNPACK,
    rb"Rar!\x1a": "a RAR archive" + _UNPACK,
    rb".{257}ustar[\x00 ][ 0][ 0]": "a tar archive" + _UNPACK,
}
_ROOT = r"\A\s*+(?:<[?!][^>]*>\s*)*"  # what may come before XML's first element
_PLANET_CUT = r"^(?:HORIZONTAL|VERTICAL)[ \t,;]+"  # then the number of rows
_PLANET_ROWS = r"[ \t,;]*\n\s*\d"
_PLANET = (
    "an antenna pattern in the Planet (MSI) format, which is not read. Its values are losses "
    "below the peak: subtract one cut's from the peak gain, and save it under angle_deg,gain_dbi"
)
# Patterns for the top of a text. A group's match takes the place of {}.
_TEXT = {
    _ROOT + r"<(?:!doctype html|html|head>|body|table)": "a web page (HTML); save the raw data",
    _ROOT + r"<gpx\b": "GPX" + _TO_POINTS,
    _ROOT + r"<Workbook\b": "an Excel 2003 XML workbook; save it as .xlsx or CSV",
    r"^\s*CCSDS_(OEM|OPM|OCM|CDM|TDM|AEM)_VERS\s*=": "a CCSDS {}" + _NOT_ELEMENTS,
    _ROOT + r"(?:<ndm\b[^>]*>\s*)?<(oem|opm|ocm|cdm|tdm|aem)\b": "a CCSDS {}" + _NOT_ELEMENTS,
    r"\A#[a-d][PV]\d{4} [ \d]\d ": "an SP3 ephemeris" + _NOT_ELEMENTS,
    r"\A.{60}RINEX VERSION": "RINEX" + _NOT_ELEMENTS,
    r"\Astk\.v\.\d": "an STK file" + _NOT_ELEMENTS,
    r"^ephemeris_start: ?\d": "an operator's ephemeris" + _NOT_ELEMENTS,
    r"\A\*+ Week +\d+ almanac": "a YUMA almanac" + _NOT_ELEMENTS,
    r'\A\s*\{\s*"type"\s*:\s*"Topology"': "TopoJSON" + _TO_POINTS,
    r"\Ancols\s+\d+\s+nrows": "an ESRI ASCII raster" + _TO_POINTS,
    _PLANET_CUT + "(?:360|720)" + _PLANET_ROWS: _PLANET,
    r"^(?:NAME|FREQUENCY|GAIN)\b(?s:.*?)" + _PLANET_CUT + r"[1-9]\d*" + _PLANET_ROWS: _PLANET,
    r"\Aversion https://git-lfs": "a Git LFS pointer; fetch its data with `git lfs pull`",
}
_TOP = 4096


def refuse_foreign(content: bytes | str, path: str | os.PathLike[str]) -> None:
    """Raise if a file's bytes, or its text, are in a known format that is not read."""
    if isinstance(content, bytes):
        for signature, name in _BINARY.items():
            if re.match(signature, content[:_TOP], re.DOTALL):
                raise InputError(f"{path}: the file is {name}")
        return
    for pattern, name in _TEXT.items():
        if match := re.search(pattern, content[:_TOP], re.IGNORECASE | re.MULTILINE):
            raise InputError(f"{path}: the file is {name.format(*map(str.upper, match.groups()))}")
