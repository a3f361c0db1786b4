"""Packed files, and the formats that are refused by name."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pytest

from leo_env import InputError, limits, read_elements, read_sites
from leo_env.inputs.traffic import read_traffic

pytestmark = pytest.mark.filterwarnings("error")
SITES = b"lat,lon\n1,2\n"


def zipped(*names, content=SITES):
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, content)
    return output.getvalue()


PACKED = {
    "gzip": gzip.compress(SITES, mtime=0),
    "zip": zipped("a.csv"),
    "zip with extras": zipped("d/", "d/a.csv", "readme.txt", "__MACOSX/d/._a.csv", ".DS_Store"),
    "both": gzip.compress(zipped("a.csv")),
}
FOREIGN = {
    "shapefile": zipped("a.shp", "a.dbf", "a.shx"),
    "a shapefile": b"\0\0\x27\x0a" + bytes(96),
    "pcap": b"\xd4\xc3\xb2\xa1\x02\0\x04\0",
    "pcapng": b"\n\r\r\n\x1c\0\0\0\x4d\x3c\x2b\x1a",
    "Parquet": b"PAR1\x15\x04",
    "xls": b"\xd0\xcf\x11\xe0\xa1\xb1",
    "ods": zipped("mimetype", "content.xml"),
    "PDF": b"%PDF-1.7\n",
    "HTML": b"\n<!DOCTYPE html>\n<html></html>",
    "bzip2": bz2.compress(SITES),
    "xz": lzma.compress(SITES),
    "7z": b"7z\xbc\xaf\x27\x1c",
    "tar": gzip.compress(tarfile.TarInfo("a.csv").tobuf()),
    "OEM": b"CCSDS_OEM_VERS = 2.0\n",
    "CCSDS OEM": b'<?xml version="1.0"?>\n<oem id="CCSDS_OEM_VERS"></oem>',
    "SP3": b"#dP2026  4 13  0  0  0.00000000      96 ORBIT\n",
    "GPX": b'<gpx version="1.1"></gpx>',
    "XML": b"<places><place/></places>",
    "one file, but this has 2": zipped("a.csv", "b.csv"),
    "gzip file cannot be read": gzip.compress(SITES, mtime=0)[:-9],
}


@pytest.mark.parametrize("form", PACKED)
def test_a_packed_file_is_read(save, form):
    assert read_sites(save(PACKED[form])).longitude_deg.tolist() == [2]


def test_a_packed_workbook_is_read(save, save_workbook):
    content = save_workbook(A=[["lat", "lon"], [1, 2]]).read_bytes()
    assert read_sites(save(zipped("a.xlsx", content=content))).longitude_deg.tolist() == [2]


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped("a", content=content)])
def test_the_limit_holds_once_unpacked(save, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="1,000 bytes once unpacked"):
        read_sites(save(pack(SITES.ljust(1001))))


@pytest.mark.parametrize("reader", [read_sites, read_elements, read_traffic])
@pytest.mark.parametrize("name", FOREIGN)
def test_another_format_is_refused_by_name(save, reader, name):
    with pytest.raises(InputError, match=rf"input\.dat: .*{name}"):
        reader(save(FOREIGN[name]))
