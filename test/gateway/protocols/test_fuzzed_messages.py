"""Whatever arrives, a parser gives a sane fix, nothing, or Refused, and the table copes with it."""

import json
import math
import random
import re
from urllib.parse import parse_qsl

import pytest
from trackers import HTTP_APPS, T0, cot_protobuf, cot_xml, iso, tpv

from uav_robust_bf.core.roster import Roster
from uav_robust_bf.estimation.fixes import fix_fault, radius_99_m
from uav_robust_bf.gateway.devices import MAX_AGE_S, DeviceTable
from uav_robust_bf.gateway.network.phones import parse_request
from uav_robust_bf.gateway.protocols import cot
from uav_robust_bf.gateway.protocols.fix import Refused
from uav_robust_bf.gateway.protocols.gpsd import GpsdStream
from uav_robust_bf.gateway.status import describe

ROUNDS = 1500
WORDS = [
    *b'NaN inf -Infinity 1e308 -1e308 1e999 1e-320 0 -1 null true [] {} [[1]] "" 0x1f 1_0'.split(),
    *b'"\\ud800" %ff%00 &amp; &e; &#0; <a> <!-- ]]> 0000-00-00T00:00:00Z \xff\xfe \x1b[2J'.split(),
    *("١٢".encode(), "²".encode(), b"9" * 5000, b"[" * 3000, b"<a>" * 200, b"\xff" * 11, b""),
    *(b"utf-16", b"rot13", b"idna", b"9999-12-31T23:59:59-99:99", b"1970-01-01T00:00:00Z"),
]
GST = json.dumps({"class": "GST", "time": iso(T0), "lat": 2, "lon": 3, "alt": 5}).encode()


def damaged(message, rng):
    """The message with a few values replaced by awkward ones, or a few bytes changed."""
    for _ in range(rng.choice([1, 1, 2, 4])):
        values = list(
            re.finditer(rb'"[^"]*"|[-\w.:%]+' if rng.random() < 0.3 else rb"[-\w.:%]+", message)
        )
        if values and rng.random() < 0.6:
            (start, end), new = rng.choice(values).span(), rng.choice(WORDS)
        else:
            start, size = rng.randrange(len(message) + 1), rng.choice([1, 1, 2, 8])
            end, new = start + rng.choice([size, size, 0, 9999]), rng.randbytes(size)
        message = message[:start] + new + message[end:]
    return message


def from_http(app):
    _, query, headers, body = app()
    device = headers.get("X-Limit-D", "")
    if body:
        return [body], lambda raw: parse_request({}, device, raw)
    return [query.encode()], lambda raw: parse_request(
        dict(parse_qsl(raw.decode("latin1"))), "", b""
    )


SOURCES = {app.__name__: from_http(app) for app in HTTP_APPS} | {
    "cot_xml": ([cot_xml(), cot_xml(how="h-e", le=3)], cot.parse),
    "cot_protobuf": ([cot_protobuf(), cot_protobuf(detail='<takv platform="iTAK"/>')], cot.parse),
    "gpsd": (
        [tpv(altMSL=800, geoidSep=50, epx=3, epy=4, epv=9), tpv(device="", alt=9, eph=8), GST],
        GpsdStream("rover").parse,
    ),
}


def fuzz(source, seed, rounds):
    (messages, parse), rng, outcomes = SOURCES[source], random.Random(seed), set()
    for _ in range(rounds):
        table = DeviceTable(Roster(), accept_unknown=True)
        table.separation_m, message = 48.0, damaged(rng.choice(messages), rng)
        try:
            if fix := parse(message):
                table.on_fix(fix, "http", T0)
        except Refused as refusal:
            table.on_refusal(refusal, "http", T0)
        for report in table.due_reports(T0):
            assert not fix_fault(report.fix) and T0 - MAX_AGE_S <= report.fix.time_s <= T0, message
            assert report.user_id.isprintable() and not math.isinf(report.fix.up_variance_m2)
            # bf_node must not put its small default in the place of a large stated error.
            assert radius_99_m(report.fix) or not report.fix.covariance_m2[0] > 1, message
        status = describe(table, {}, T0)
        assert "".join(
            [*status.faults.values(), *status.values, *status.values.values()]
        ).isprintable()
        outcomes |= set(+table.counts)
    return outcomes


@pytest.mark.parametrize("source", SOURCES)
def test_damaged_messages_do_no_harm(source, caplog):
    assert fuzz(source, 0, ROUNDS) >= {"accepted", "refused"}
    assert not caplog.records  # or a sender could fill the log
