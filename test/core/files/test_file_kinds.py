"""Each file is written from its format's definition, under a name that gives nothing away."""

import gzip
import io
import sqlite3
import struct
import zipfile
from contextlib import closing

import pytest

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.kinds import Kind, kind_of, refuse_other_kinds

POLL_VERSION = bytes.fromhex("b5620a0400000e34")  # UBX-MON-VER
FMT = b"\xa3\x95\x80\x80\x59FMT\0BBnNZ"
SHP = struct.pack(">i20xi", 9994, 50) + struct.pack("<ii", 1000, 1)
DBF = bytes([3, 124, 5, 17]) + bytes(28) + b"name".ljust(11, b"\0") + b"C"


def zipped(name):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(name, SHP)
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (POLL_VERSION, "UBX log; convert"),
        (b"\x01\xb5\x62\x07" + POLL_VERSION, "UBX log; convert"),
        (FMT, "ArduPilot log; convert"),
        (b"FMT, 128, 89, FMT, BBnNZ, Type,Length\n", "ArduPilot log; convert"),
        (struct.pack(">Q", 1_700_000_000 * 10**6) + b"\xfd\x09\0\0", r"\.tlog\); convert"),
        (b"#ROSBAG V2.0\n", "ROS 1 bag; convert it with `rosbags-convert"),
        (b"\x0e\x20\0\0\0\0\0\0.FIT", "FIT file; convert"),
        (SHP, "shapefile.*ogr2ogr"),
        (DBF, "shapefile.*ogr2ogr"),
        (zipped("places/Users.SHP"), "shapefile.*ogr2ogr"),
        (gzip.compress(b"x,y\n"), "gunzip"),
    ],
    ids=range(11),
)
def test_other_kinds_get_one_line_of_advice(tmp_path, content, advice):
    (path := tmp_path / "file.csv").write_bytes(content)
    with pytest.raises(InputError, match=rf"file\.csv: is .*{advice}.*\Z"):
        refuse_other_kinds(path)
    refuse_other_kinds(path, kind_of(path))


def test_a_geopackage_is_told_from_other_databases(tmp_path):
    for application, kind in ((0, Kind.SQLITE), (0x47504B47, Kind.GEOPACKAGE)):
        with closing(sqlite3.connect(tmp_path / kind.name)) as database:
            database.executescript(f"PRAGMA application_id = {application}; CREATE TABLE t (x)")
        assert kind_of(tmp_path / kind.name) is kind


@pytest.mark.parametrize(
    "content",
    [b"", "µb,x,y\n".encode("cp1252") * 3000, "x,y\n".encode("utf-16"), zipped("doc.kml")],
    ids=range(4),
)
def test_text_and_other_archives_are_left_to_their_readers(tmp_path, content):
    (tmp_path / "file.ubx").write_bytes(content)
    assert [kind_of(tmp_path / name) for name in ("file.ubx", "missing", ".")] == [None] * 3
