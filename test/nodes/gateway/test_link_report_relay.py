"""Receivers' SINR reports, from HTTP through gateway_node to the topic."""

import json
import math
import re
from contextlib import closing
from http.client import HTTPConnection

import pytest

pytest.importorskip("uav_robust_bf.msg")

from uav_robust_bf.msg import LinkReport

TOKEN = "phones-0123456789"


def test_only_well_formed_reports_of_known_users_are_published(graph, tmp_path):
    (roster := tmp_path / "team.yaml").write_text("users: [{id: ann}]")
    heard = []
    graph.node.create_subscription(LinkReport, "link_reports", heard.append, 64)
    addresses = {"http_address": "127.0.0.1:0", "cot_address": "udp://127.0.0.1:0"}
    node = graph.start("gateway_node", roster_file=roster, phone_token=TOKEN, **addresses)
    port = int(graph.wait_for(lambda: re.search(r"http://\S+:(\d+)/", node.output))[1])

    def post(token=TOKEN, **changes):
        with closing(HTTPConnection("127.0.0.1", port)) as connection:
            body = json.dumps({"user_id": "ann", "sinr_db": 9.5, "slot": 17} | changes)
            connection.request("POST", f"/sinr?token={token}", body)
            return connection.getresponse().status

    graph.wait_for(lambda: post() and heard)  # until DDS has connected the two
    assert (post(token="", slot=1), post(user_id="bob")) == (401, 404)
    for bad in ({"sinr_db": math.nan}, {"sinr_db": "9"}, {"sinr_db": 1e9}, {"slot": 1 << 16}):
        assert post(**bad) == 400
    assert post(sinr_db=None, slot=None) == 204
    graph.wait_for(lambda: not heard[-1].has_slot)
    assert {(m.user_id, m.sinr_db, m.has_slot, m.slot) for m in heard} == {
        ("ann", 9.5, True, 17),
        ("ann", -math.inf, False, 0),
    }
