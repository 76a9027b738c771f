"""What differs between PX4 1.14 and 1.18, with plain objects for the messages."""

import math
from types import SimpleNamespace

import pytest

from uav_robust_bf.adapters.px4.fields import origin_of
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.schema import validate
from uav_robust_bf.nodes.px4.settings import Px4Names


def kind(version):
    return type("Message", (), {} if version is None else {"MESSAGE_VERSION": version})


@pytest.mark.parametrize("version, suffix", [(None, ""), (0, ""), (1, "_v1"), (4, "_v4")])
def test_the_suffix_follows_the_message_version(version, suffix):
    topic = Px4Names().px4_topic("vehicle_status", kind(version))
    assert topic == f"fmu/out/vehicle_status{suffix}"


@pytest.mark.parametrize("namespace, prefix", [("/", "/"), ("/px4_1", "/px4_1/"), ("a/b/", "a/b/")])
def test_the_namespace_can_be_set(namespace, prefix):
    topic = Px4Names(px4_namespace=namespace).px4_topic("vehicle_command", kind(0))
    assert topic == f"{prefix}fmu/in/vehicle_command"


def test_the_suffix_can_be_overridden():
    settings = Px4Names(px4_topics=["vehicle_command_ack_v2", "vehicle_status"])
    assert settings.px4_topic("vehicle_command_ack", kind(1)) == "fmu/out/vehicle_command_ack_v2"
    assert settings.px4_topic("vehicle_status", kind(4)) == "fmu/out/vehicle_status"
    assert settings.px4_topic("vehicle_command", kind(0)) == "fmu/in/vehicle_command"


@pytest.mark.parametrize(
    "key, value", [("px4_namespace", "/1st"), ("px4_namespace", "//"), ("px4_topics", ["status"])]
)
def test_a_name_that_cannot_work_is_refused(key, value):
    with pytest.raises(InputError, match=key):
        validate(Px4Names, {key: value})


@pytest.mark.parametrize("flag, latitude", [(False, 47.4), (True, math.nan), (True, 4.2e6)])
def test_an_origin_needs_its_flag_and_real_degrees(flag, latitude):
    assert origin_of(SimpleNamespace(xy_global=flag, ref_lat=latitude, ref_lon=8)) is None


def test_the_origin_gives_px4s_own_projection():
    local = SimpleNamespace(xy_global=True, ref_lat=47.397742, ref_lon=8.545594)
    east_north = origin_of(local).to_map(47.397742, 8.552194)
    assert east_north == pytest.approx((496.771, 0.021), abs=1e-3)
