"""What each app's message means."""

import json
from urllib.parse import parse_qsl
from xml.etree import ElementTree

import numpy as np
import pytest
import trackers
from trackers import HTTP_APPS, LAT, LON, T0, client_detail, cot_protobuf, cot_xml, iso, tpv

from uav_robust_bf.estimation.samples import Fix
from uav_robust_bf.gateway.network.phones import parse_request
from uav_robust_bf.gateway.protocols import cot
from uav_robust_bf.gateway.protocols.fix import Refused
from uav_robust_bf.gateway.protocols.gpsd import GpsdStream

both_encodings = pytest.mark.parametrize("encode", [cot_xml, cot_protobuf])


def parse(request):
    _, query, headers, body = request
    return parse_request(dict(parse_qsl(query)), headers.get("X-Limit-D", ""), body)


def share_within(radius_m, sigma_m):
    errors_m = np.random.default_rng(0).normal(0, sigma_m, (2, 100_000))
    return np.mean(np.hypot(*errors_m) <= radius_m)


@pytest.mark.parametrize("app", HTTP_APPS)
def test_a_phones_accuracy_is_a_68_percent_radius_and_its_datum_is_unknown(app):
    fix = parse(app())
    assert (fix.device, fix.time_s, fix.latitude_deg, fix.longitude_deg) == ("otter", T0, LAT, LON)
    assert (fix.altitude_m, fix.datum, fix.up_sigma_m) == (801.5, "unknown", None)
    assert share_within(6.0, fix.sigma_m) == pytest.approx(0.68, abs=0.005)


@pytest.mark.parametrize(
    "request_",
    [
        trackers.traccar_7(accuracy=0),
        trackers.traccar_9(accuracy=None),
        trackers.traccar_10(accuracy=""),
        trackers.osmand(hdop=0),
        trackers.gpslogger(accuracy=None, hdop=0.8),
        trackers.owntracks(acc=0),
    ],
)
def test_an_unknown_accuracy_stays_unknown(request_):
    assert parse(request_).sigma_m is None


@pytest.mark.parametrize(
    "text, after_s",
    [
        ("1777888800.5", 0.5),
        ("1777888800250", 0.25),
        ("2026-05-04T12:00:00+02:00", 0),
        ("2026-05-04T15:30:00 0530", 0),
        ("2026-05-04T07:00:00.75-03", 0.75),
        ("2026-05-04 10:00:01", 1),
    ],
)
def test_every_form_of_time_is_read(text, after_s):
    assert parse(trackers.gpslogger(timestamp=text)).time_s == T0 + after_s


def test_the_other_field_names_and_a_stated_datum_are_read():
    fix = parse(("GET", "deviceid=007&location=46.5,-8.25&altitude=12&datum=sea_level", {}, b""))
    assert (fix.device, fix.latitude_deg, fix.longitude_deg) == ("007", 46.5, -8.25)
    assert (fix.time_s, fix.datum) == (None, "sea_level")


@pytest.mark.parametrize(
    "request_, cause",
    [
        (trackers.traccar_7(valid="false"), "invalid"),
        (trackers.traccar_9(accuracy=-1), "invalid"),
        (trackers.traccar_9(lat=True), "latitude must be a number"),
        (trackers.traccar_10(lat=None, lon=None), "stop detection"),
        (trackers.traccar_10(lat=0, lon=0), "no fix"),
        (trackers.traccar_10(lat=91), "out of range"),
        (trackers.traccar_10(lat="46,31"), "lat must be a number"),
        (trackers.traccar_10(lon="NaN"), "no lon"),
        (trackers.gpslogger(timestamp="%TIMESTAMP"), "timestamp must be"),
        (trackers.gpslogger(timestamp="2026-13-01T00:00:00Z"), "not a time"),
        (trackers.gpslogger(timestamp=T0 * 10**6), "seconds or milliseconds"),
        (trackers.owntracks(t="p"), "move mode"),
        (trackers.owntracks(_type="encrypted"), "encryption key"),
    ],
)
def test_a_useless_report_is_refused_with_its_cause_and_its_device(request_, cause):
    with pytest.raises(Refused, match=cause) as caught:
        parse(request_)
    assert caught.value.device == "otter"


def test_osmands_default_template_is_told_that_it_lacks_an_id():
    with pytest.raises(Refused, match="names no device"):
        parse(trackers.osmand(None))


def test_owntracks_is_named_by_its_header_then_its_url_then_its_topic():
    *_, body = trackers.owntracks(topic="owntracks/mira/topic", vac=4)
    assert parse_request({"d": "url"}, "header", body).device == "header"
    assert parse_request({"d": "url"}, "", body).device == "url"
    fix = parse_request({}, "", body)
    assert (fix.device, fix.up_sigma_m) == ("topic", 4)


def test_owntracks_other_messages_are_no_positions():
    assert parse(trackers.owntracks(_type="waypoint")) is None
    assert parse(trackers.owntracks(_type="transition")) is None
    assert parse_request({"u": "mira", "d": "otter"}, "otter", b"") is None


@both_encodings
def test_atak_gives_a_68_percent_radius_and_an_ellipsoid_height(encode):
    fix = cot.parse(encode())
    assert (fix.device, fix.time_s, fix.latitude_deg, fix.longitude_deg) == ("otter", T0, LAT, LON)
    assert (fix.altitude_m, fix.datum, fix.up_sigma_m) == (801.5, "ellipsoid", None)
    assert (fix.valid_for_s, fix.is_manual) == (75, False)
    assert share_within(6.0, fix.sigma_m) == pytest.approx(0.68, abs=0.005)


@both_encodings
@pytest.mark.parametrize(
    "detail, datum",
    [
        ("", "ellipsoid"),
        (client_detail("WinTAK-CIV"), "ellipsoid"),
        (client_detail("iTAK"), "unknown"),
    ],
)
def test_other_cot_senders_give_one_sigma(encode, detail, datum):
    fix = cot.parse(encode(detail=detail, le=4, type="a-f-G-E-V-C"))
    assert (fix.sigma_m, fix.up_sigma_m, fix.datum) == (6, 4, datum)


@both_encodings
@pytest.mark.parametrize("unknown", [9999999, 999999, 0, float("nan")])
def test_every_cot_spelling_of_unknown_stays_unknown(encode, unknown):
    fix = cot.parse(encode(hae=unknown, ce=unknown, le=unknown))
    assert (fix.altitude_m or None, fix.sigma_m, fix.up_sigma_m) == (None, None, None)


@both_encodings
@pytest.mark.parametrize(
    "given",
    [
        {"how": "h-g-i-g-o", "detail": '<contact callsign="Tent"/>'},
        {"how": "h-e", "detail": '<contact callsign="Tent"/>'},
        {"detail": '<link uid="otter" relation="p-p" type="a-f-G-U-C"/>'},
        {"type": "b-t-f"},
        {"type": "t-x-d-d"},
        {"type": "a-f-A-M-H-Q"},
    ],
)
def test_markers_chat_and_aircraft_are_not_users(encode, given):
    assert cot.parse(encode(**given)) is None


@both_encodings
def test_a_hand_placed_client_has_no_accuracy_and_an_unplaced_one_no_fix(encode):
    fix = cot.parse(encode(how="h-e"))
    assert (fix.is_manual, fix.sigma_m) == (True, None)
    with pytest.raises(Refused, match="no fix"):
        cot.parse(encode(how="h-g-i-g-o", lat=0, lon=0))


def test_xml_needs_no_declaration_and_a_tak_control_message_is_no_position():
    assert cot.parse(cot_xml().partition(b"\n")[2] + b"\n\0").device == "otter"
    assert cot.parse(b"\xbf\x01\xbf" + trackers.field(1, trackers.field(1, 1))) is None


@pytest.mark.parametrize("entity", ['"otter"', 'SYSTEM "entity.txt"'])
def test_xml_entities_are_refused(entity):
    datagram = cot_xml("&e;").replace(b"\n", f"<!DOCTYPE event [<!ENTITY e {entity}>]>".encode())
    with pytest.raises(Refused, match="entities"):
        cot.parse(datagram)


def test_the_vehicles_event_has_every_attribute_and_is_not_taken_for_a_user():
    fix = Fix(T0, LAT, LON, (4.0, 0.0, 4.0), altitude_m=912.0)
    datagram = cot.vehicle_event("uav", 'Héron <"2">', fix, 20)
    event = ElementTree.fromstring(datagram)
    assert datagram.startswith(b"<?xml")
    assert event.attrib == {
        "version": "2.0",
        "uid": "uav",
        "type": "a-f-A-M-H-Q",
        "how": "m-g",
        "time": iso(T0),
        "start": iso(T0),
        "stale": iso(T0 + 20),
    }
    point = {name: float(value) for name, value in event.find("point").items()}
    assert point == {"lat": LAT, "lon": LON, "hae": 912, "ce": 2, "le": 9999999}
    assert event.find("detail/contact").get("callsign") == 'Héron <"2">'
    assert cot.parse(datagram) is None


def test_gpsd_prefers_a_fresh_gst_then_each_axis_then_the_radius():
    stream, errors = GpsdStream("rover"), {"eph": 19, "epx": 9.8, "epy": 19.6, "epv": 39.2}
    assert stream.parse(tpv()).sigma_m is None
    assert share_within(19, stream.parse(tpv(eph=19)).sigma_m) == pytest.approx(0.95, abs=0.005)
    gst = {"class": "GST", "device": "/dev/ttyACM0", "time": iso(T0), "lat": 2, "lon": 3, "alt": 5}
    assert stream.parse(json.dumps(gst).encode()) is None
    fresh, stale = stream.parse(tpv(T0 + 1, **errors)), stream.parse(tpv(T0 + 9, **errors))
    assert (fresh.sigma_m, fresh.up_sigma_m) == (3, 5)
    assert (stale.sigma_m, stale.up_sigma_m) == pytest.approx((10, 20))
    assert stream.parse(tpv(device="/dev/other")).sigma_m is None


@pytest.mark.parametrize(
    "given, height",
    [
        ({"altHAE": 850, "altMSL": 800}, (850, "ellipsoid")),
        ({"altMSL": 800, "geoidSep": 50}, (850, "ellipsoid")),
        ({"altMSL": 800}, (800, "sea_level")),
        ({"alt": 800}, (800, "unknown")),
        ({"altHAE": 850, "mode": 2}, (None, "unknown")),
    ],
)
def test_gpsd_heights_keep_their_datum(given, height):
    fix = GpsdStream("rover").parse(tpv(**given))
    assert (fix.altitude_m, fix.datum) == height


def test_gpsd_without_a_fix_is_refused_even_with_coordinates():
    with pytest.raises(Refused, match="no fix"):
        GpsdStream("rover").parse(tpv(mode=1))
