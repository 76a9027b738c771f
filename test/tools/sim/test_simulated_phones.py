"""The demo's phones, against the real gateway on loopback."""

import queue
import time
from contextlib import closing

import pytest

from uav_robust_bf.estimation.samples import Fix, Report
from uav_robust_bf.gateway.service import Gateway
from uav_robust_bf.gateway.settings import GatewaySettings
from uav_robust_bf.tools.sim.phones import APPS, SimulatedPhones, write_roster


def test_every_app_delivers_its_users_place_and_error(tmp_path):
    write_roster(roster := tmp_path / "team.yaml", APPS)
    addresses = {"http_address": "127.0.0.1:0", "cot_address": "udp://127.0.0.1:0"}
    settings = GatewaySettings(roster_file=str(roster), phone_token="0123456789ab", **addresses)
    reports, now_s = queue.Queue(), time.time()
    gateway = Gateway(settings, reports.put, lambda _: None)
    gateway.start()
    try:
        ports = gateway.http.address.port, gateway.cot.address.port
        with closing(SimulatedPhones(APPS, *ports, settings.phone_token)) as phones:
            for name in APPS:
                phones.send(Report(name, Fix(now_s, 47.1, 8.2, (100.0, 0.0, 100.0))))
            fixes = {each.user_id: each.fix for each in (reports.get(timeout=60) for _ in APPS)}
    finally:
        gateway.stop()
    assert set(fixes) == set(APPS)
    for name, fix in fixes.items():
        assert (fix.latitude_deg, fix.longitude_deg) == (47.1, 8.2)
        assert now_s - 1 < fix.time_s <= now_s + 0.001
        assert fix.covariance_m2[0] == pytest.approx(100, rel=0.13) or name == "iTAK"
