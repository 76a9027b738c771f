"""Reading NMEA and GnssLogger logs, whole and damaged."""

import math

import pytest
from synthetic_logs import BOOT_UTC_S, nmea_text, phone_text, sentence, walk

from uav_robust_bf.adapters.logs import gnss
from uav_robust_bf.core.errors import InputError

WALK = walk(BOOT_UTC_S, 5)
WRITERS = [nmea_text, phone_text]
GGA = "GNGGA,120000.50,3330.0000,S,07015.0000,W,{},08,1.50,400.0,M,47.0,M,,"


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "track.log"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return gnss.read_track(path)

    return read


def assert_is(track, fixes):
    assert [fix.time_s for fix in track.fixes] == [time_s for time_s, _, _ in fixes]
    for fix, (_, *place) in zip(track.fixes, fixes, strict=True):
        assert [fix.latitude_deg, fix.longitude_deg] == pytest.approx(place, abs=1e-7)


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_encodings_give_the_same_fixes(read, write, encoding, newline):
    track = read((write(WALK) + "# café\n").replace("\n", newline).encode(encoding))
    assert_is(track, WALK)
    assert track.notes == ()


@pytest.mark.parametrize("write", WRITERS)
def test_a_log_cut_anywhere_gives_only_whole_fixes(read, write):
    text = write(WALK[:2])
    for end in range(len(write(WALK[:1])), len(text)):
        track = read(text[:end] + "\0" * (end % 2 * 50))
        assert len(track.fixes) >= 1
        assert_is(track, WALK[: len(track.fixes)])
    assert "cut short" in read(text[:-9]).notes[0]


def test_bad_checksums_are_skipped_and_counted(read):
    lines = nmea_text(WALK).splitlines(keepends=True)
    lines[2:4] = [line.replace("4700.", "4800.") for line in lines[2:4]]
    track = read("".join(lines))
    assert_is(track, WALK[:1] + WALK[2:])
    assert track.notes == ("track.log: skipped sentences with a bad checksum: 2.",)


def test_sentences_are_found_among_binary_frames_and_prefixes(read):
    lines = nmea_text(WALK).encode().splitlines()
    assert_is(read(b"".join(b"\xb5b\x01\x00$\xff" + line for line in lines)), WALK)
    assert_is(read(b"".join(b"NMEA," + line + b",1700000000000\n" for line in lines)), WALK)


def test_a_receiver_that_sends_no_checksums_is_read(read):
    assert_is(read("".join(f"{line[:-3]}\n" for line in nmea_text(WALK).splitlines())), WALK)


def test_nmea_hemispheres_and_errors(read):
    (fix,) = read(sentence(GGA.format(2))).fixes
    assert (fix.time_s, fix.latitude_deg, fix.longitude_deg) == (43200.5, -33.5, -70.25)
    assert fix.covariance_m2 == (36.0, 0.0, 36.0)
    (fix,) = read(sentence(GGA.format(2)) + sentence("GNGST,120000.50,1,,,,2.0,3.0,9")).fixes
    assert fix.covariance_m2 == (9.0, 0.0, 4.0)
    (fix,) = read(sentence("GPGLL,3330.0,N,07015.0,E,120000,A")).fixes
    assert math.isnan(fix.covariance_m2[0])


@pytest.mark.parametrize(
    ("body", "why"),
    [
        (GGA.format(0), "without a fix"),
        (GGA.format(6), "without a fix"),
        ("GPGGA,,,,,,0,00,99.99,,,,,,", "without a time"),
        ("GPRMC,120000,V,3330.0,N,07015.0,E,,,010120,,", "without a fix"),
        ("GNGNS,120000,3330.0,N,07015.0,E,NN,00,,,,,", "without a fix"),
        (GGA.format(1).replace(",S,", ",,"), "malformed"),
        (GGA.format(1).replace("120000", "250000"), "malformed"),
        (GGA.format(1).replace("3330", "9930"), "impossible coordinates"),
    ],
)
def test_what_is_no_fix_is_never_a_position(read, body, why):
    with pytest.raises(InputError, match=rf"track\.log: holds no fix .*{why}"):
        read(sentence(body))


@pytest.mark.parametrize("dated", [True, False])
def test_time_runs_on_past_midnight(read, dated):
    track = read(nmea_text(walk(19_700 * 86_400 - 2, 5), dated))
    assert track.dated == dated
    assert [fix.time_s - track.fixes[0].time_s for fix in track.fixes] == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("header", [True, False])
def test_later_phone_logs_give_one_providers_fixes(read, header):
    text = (
        "# Fix,Provider,LatitudeDegrees,LongitudeDegrees,AltitudeMeters,SpeedMps,AccuracyMeters,"
        "BearingDegrees,UnixTimeMillis,SpeedAccuracyMps,elapsedRealtimeNanos\n"
        * header
        + "Fix,NLP,47.1,8.1,1,,20,,1700000000000,,5\n"
        "Fix,GPS,47,8,1,0,3,90.0,1.700000002e12,0.2,5\n"
        "Fix,GPS,47,8,1,0,,90.0,1700000001000,0.2,5\n"
    )
    track = read(text)
    assert_is(track, [(1_700_000_001, 47, 8), (1_700_000_002, 47, 8)])
    assert track.notes == ("track.log: skipped fixes from providers other than GPS: 1.",)
    assert math.isnan(track.fixes[0].covariance_m2[0])
    # The stated 3 m holds 68% of a circular normal error.
    assert 1 - math.exp(-(3**2) / 2 / track.fixes[1].covariance_m2[0]) == pytest.approx(0.68)


def test_a_phone_log_saved_by_a_spreadsheet(read):
    assert_is(read(phone_text(WALK).replace(",", ";").replace(".", ",")), WALK)


def test_other_files_are_refused(read, monkeypatch):
    with pytest.raises(InputError, match="not an NMEA or a GnssLogger log"):
        read("users: []\n")
    monkeypatch.setattr(gnss, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        read(nmea_text(WALK))


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("google_gnsslogger_2016_06_30.txt", 216),
        ("stanford_pixel6_gnsslogger.txt", 94),
        ("gpxpy_cerknicko-jezero.gpx", 296),
        ("gpsd_ublox-neo-m9n-nmea.log", 61),
    ],
)
def test_real_logs(data_dir, name, count):
    assert len(gnss.read_track(data_dir / "gnss" / name).fixes) == count
