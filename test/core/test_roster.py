"""The roster file."""

import subprocess
import sys
from ipaddress import IPv4Address

import pytest

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.roster import load_roster


def load(tmp_path, text):
    (path := tmp_path / "team.yaml").write_text(text)
    return load_roster(path)


def test_every_key_is_read_and_identifiers_stay_text(tmp_path):
    ann, camp = load(
        tmp_path,
        """
users:
  - {id: no, device: 00123, label: Zoë, sinr_db: 12, priority: 3, top_speed_m_s: 8,
     report_interval_s: 30, ip_address: 10.9.0.2, protocol: http, height_datum: sea_level}
  - id: camp
    device:
    place: {latitude_deg: 46.3, longitude_deg: 8.1}
""",
    ).users
    assert (ann.id, ann.device, ann.name, ann.sinr_db, ann.priority) == (
        "no",
        "00123",
        "Zoë",
        12,
        3,
    )
    assert (ann.top_speed_m_s, ann.report_interval_s) == (8, 30)
    assert ann.ip_address == IPv4Address("10.9.0.2")
    assert (camp.name, camp.device, camp.place.latitude_deg) == ("camp", None, 46.3)


@pytest.mark.parametrize(
    "text, cause",
    [
        ("", "needs a list"),
        ("users: []", "needs a list"),
        ("users: [ann]", r"users\[0\]: must be a set of keys"),
        ("users: [{device: a}]", r"users\[0\].id"),
        ("users: [{id: a, devise: b}]", "did you mean device"),
        ("users: [{id: a}, {id: a}]", "same id, a"),
        ("users: [{id: a, device: d}, {id: b, device: ' d'}]", "same device, d"),
        ("users: [{id: a, ip_address: 10.0.0.1}, {id: b, ip_address: 10.0.0.1}]", "same ip"),
        ("users: [{id: a, ip_address: 10.0.0}]", "ip_address"),
        ('users: [{id: a, device: "d\\u200b"}]', "invisible"),
        ("users: [{id: a, top_speed_m_s: -1}]", "top_speed_m_s"),
        ("users: [{id: a, device: d, place: {latitude_deg: 1, longitude_deg: 1}}]", "not both"),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"team.yaml.*{cause}"):
        load(tmp_path, text)


def test_reading_it_loads_neither_ros_nor_http(repo_dir):
    script = "import sys, uav_robust_bf.core.roster; print({'rclpy', 'aiohttp'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=repo_dir) == b"set()\n"
