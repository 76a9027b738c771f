"""GPX and phone apps' CSV, and what receivers and phones get wrong."""

import math
from datetime import datetime, timedelta, timezone

import pytest
from synthetic_logs import BOOT_UTC_S, gpx_text, nmea_text, sentence, walk

from uav_robust_bf.adapters.logs.gnss import read_track
from uav_robust_bf.adapters.logs.tracks import gpx
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.estimation.fixes import radius_99_m

WALK = walk(BOOT_UTC_S, 4)
EAST_OF_UTC = timezone(timedelta(hours=5, minutes=30))


@pytest.fixture
def read(tmp_path):
    def read(content):
        (path := tmp_path / "track").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return read_track(path)

    return read


def table(header, row):
    times = (
        {"s": s, "ms": s * 1000, "day": s / 86_400 + 25_569, "lat": lat, "lon": lon}
        | {"utc": datetime.fromtimestamp(s, timezone.utc)}
        | {"local": datetime.fromtimestamp(s, EAST_OF_UTC)}
        for s, lat, lon in WALK
    )
    return header + "\n" + "".join(row.format(**each) + "\n" for each in times)


def points(track):
    return [(fix.time_s, fix.latitude_deg, fix.longitude_deg) for fix in track.fixes]


@pytest.mark.parametrize(
    ("header", "row", "remark"),
    [
        ("time,lat,lon,elevation,accuracy", "{utc:%FT%T}.000Z,{lat},{lon},260,4", ""),
        ("time,seconds_elapsed,longitude,latitude", "{ms}000000,0,{lon},{lat}", ""),
        ("My walk\n\nTimestamp;Lat;Lng", "{ms};{lat};{lon}", ""),
        ("Time\tLatitude (°)\tLongitude (°)", "{local:%F %T%z}\t{lat}° N\t{lon}° E", ""),
        (
            "loggingTime(txt),locationTimestamp_since1970(s),locationLatitude(WGS84),"
            "locationLongitude(WGS84)",
            "2001-01-01 00:00:00,{s}.0,{lat},{lon}",
            "",
        ),
        ("type,date time,latitude,longitude", "T,{utc:%F %T},{lat},{lon}", "no zone"),
        ("Latitude,Longitude,Date,Time", "{lat},{lon},{utc:%Y/%m/%d,%T}", "no zone"),
        ("time,lat,lon", "{utc:%m/%d/%Y %I:%M:%S %p},{lat},{lon}", "no zone"),
        ("time,lat,lon", "{utc:%d.%m.%y %T},{lat},{lon}", "no zone"),
        ("time,lat,lon", "{day},{lat},{lon}", "spreadsheet's days"),
        ("unix_time_s,lat_deg,lon_deg", "{s},{lat},{lon}", ""),
        ("Time (UTC+5:30),lat,lon,device", "{local:%F %T},{lat},{lon},pixel", ""),
        ("fixTime,lat,lon", "{local:%F %T} GMT+5:30,{lat},{lon}", ""),
        ("Timestamp,latitude,longitude", "{utc:%d-%b-%Y %T}.000,{lat},{lon}", "no zone"),
        ("DATE,TIME,LATITUDE N/S,LONGITUDE E/W", "{utc:%F,%H%M%S},{lat}N,{lon}E", "no zone"),
    ],
)
def test_apps_tables_give_the_same_walk(read, header, row, remark):
    track = read(table(header, row))
    assert points(track) == WALK
    assert [remark in note for note in track.notes] == [True] * bool(remark)


def test_a_table_of_clock_times_is_undated_and_runs_past_midnight(read):
    track = read("time;lat;lon\n23:59:59,5;47,5;8,25\n00:00:01;47,5;8,25\n")
    assert (track.dated, points(track)) == (False, [(86_399.5, 47.5, 8.25), (86_401, 47.5, 8.25)])


def test_hemispheres_in_columns_of_their_own_give_the_signs(read):
    track = read("time,LATITUDE,N/S,LONGITUDE,E/W\n1,33.5,S,70.25,W\n2,-33.5,S,70.25,E\n")
    assert points(track) == [(1, -33.5, -70.25), (2, -33.5, 70.25)]


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [("time_ms", "500", "90000"), ("Time (ms)", "500", "90000"), ("Time (s)", "5.0E-1", "9.0E1")],
)
def test_times_from_the_start_are_in_their_headings_unit(read, heading, first, second):
    track = read(f"{heading},lat,lon\n{first},47,8\n{second},47,8\n")
    assert [fix.time_s for fix in track.fixes] == [0.5, 90]


def test_a_last_row_cut_inside_a_coordinate_is_no_fix(read):
    track = read(table("time,lat,lon", "{s},{lat},{lon}")[:-14])
    assert (points(track), "cut short" in track.notes[0]) == (WALK[:3], True)


@pytest.mark.parametrize(
    ("columns", "cells", "altitude_m", "has_datum"),
    [
        ("altitude,verticalAccuracy", "260,3", 260, False),
        ("Altitude (ft),vacc", '"1,000.0",3', 304.8, False),
        ("alt_ft,accuracy_vertical", "1000,3", 304.8, False),
        ("alt (km),vAcc (mm)", "0.25,3000", 250, False),
        ("altitude(m),geoid_height(m),vacc", "260,47,3", 307, True),
        ("Altitude (m),Altitude WGS84 (m),Vertical Accuracy (m)", "260,307,3", 307, True),
    ],
)
def test_heights_and_accuracies_are_carried(read, columns, cells, altitude_m, has_datum):
    track = read(table(f"time,lat,lon,accuracy,{columns}", "{s},{lat},{lon},4," + cells))
    fix = track.fixes[0]
    assert (fix.altitude_m, fix.up_variance_m2, track.has_datum) == (altitude_m, 9, has_datum)
    assert 1 - math.exp(-(4**2) / 2 / fix.covariance_m2[0]) == pytest.approx(0.68)


def test_nmea_heights_are_over_the_ellipsoid(read):
    track = read(nmea_text(WALK[:1]) + sentence("GNGST,221320.00,1,,,,2.0,3.0,5"))
    fix = track.fixes[0]
    assert (fix.altitude_m, fix.up_variance_m2, track.has_datum) == (447, 25, True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_gpx_gives_its_track_and_not_its_waypoints(read, encoding):
    track = read(gpx_text(WALK, "<ele>260</ele><hdop>1.5</hdop>").encode(encoding))
    assert (points(track), track.notes) == (WALK, ())
    assert (track.fixes[0].altitude_m, track.fixes[0].covariance_m2) == (260, (36, 0, 36))


def test_gpx_that_was_cut_off_gives_what_it_has(read):
    track = read(gpx_text(WALK)[:-40])
    assert (points(track), "cut short" in track.notes[0]) == (WALK[:3], True)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("time,lat,lon\n03/04/2024 10:00:00,47,8\n", "may be day or month first"),
        ("time,lat,lon\n2024-04-03 10:00,47,8\n", "without a time to the second: 1"),
        ("time,lat,lon\n1.7E+12,47,8\n", "without a time to the second: 1"),
        ("time,lat,lon\n20240403100000,47,8\n", "neither Unix time nor"),
        ("time,lat,lon\n1700000000,47,5,8,5\n", "more cells than the header"),
        ("time,lat,lon\n1700000000,0,0\n", "impossible coordinates"),
        ("device,time,lat,lon\na,1,47,8\nb,2,48,8\n", "both 'a' and 'b'"),
        ("time,lat (rad),lon (rad)\n1,0.8,0.1\n", "radians"),
        ("name,lat,lon\nana,47,8\n", "has no time column"),
        (gpx_text([]), "holds no GPX track"),
        (gpx_text(WALK, "<fix>none</fix>"), "without a fix: 4"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>', "entities"),
        ("# Fix,Provider,Latitude\nRaw,1,2\n", "no positions .* turn on Location"),
        (bytes.fromhex("b5620a0400000e34"), "UBX log; convert"),
        ("#ROSBAG V2.0\n", "ROS 1 bag; convert"),
    ],
    ids=range(15),
)
def test_what_is_no_track_is_one_line_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=rf"^[^:]*track: .*{cause}.*\Z"):
        read(content)


def test_gpx_has_a_size_limit(read, monkeypatch):
    monkeypatch.setattr(gpx, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        read(gpx_text(WALK))


def test_hdop_99_is_unknown(read):
    (fix,) = read(sentence("GNGGA,120000,3330.0,S,07015.0,W,2,12,99.0,400.0,M,47.0,M,,")).fixes
    assert radius_99_m(fix) is None


def test_the_week_rollover_is_put_right(read):
    true_s = datetime(2020, 9, 25, tzinfo=timezone.utc).timestamp()
    track = read(nmea_text(walk(datetime(2001, 2, 9, tzinfo=timezone.utc).timestamp(), 2)))
    assert [fix.time_s for fix in track.fixes] == [true_s, true_s + 1]
    assert ["1,024 weeks" in note for note in track.notes] == [True]


def test_fused_fixes_stand_in_only_where_gps_is_lost(read):
    def rows(provider, seconds, latitude):
        return "".join(f"Fix,{provider},{latitude},8,1,0,3,{BOOT_UTC_S + s}000\n" for s in seconds)

    with_gps = [*range(5), *range(15, 20)]
    track = read(rows("gps", with_gps, 47) + rows("flp", range(30), 48) + rows("nlp", [40], 49))
    assert [fix.latitude_deg for fix in track.fixes] == [48 - (s in with_gps) for s in range(30)]
    assert "where GPS was lost: 20" in track.notes[0]


def test_logs_from_the_field(data_dir):
    def read(name):
        return read_track(data_dir / "gnss" / name)

    assert {radius_99_m(fix) for fix in read("gpsd_jl-micro-jlt.log").fixes} == {None}
    for name, day in (
        ("gpsd_april6_2019.log", "2019-04-07"),
        ("gpsd_haicom-305N.log", "2007-04-08"),
    ):
        days = {f"{datetime.fromtimestamp(f.time_s, timezone.utc):%F}" for f in read(name).fixes}
        assert days == {day}
    with pytest.raises(InputError, match="no positions"):
        read("stanford_pixel7pro_raw_only.txt")
