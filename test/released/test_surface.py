"""Whatever was public in a release still is. More may be added."""

import math
import os
from pathlib import Path

import pytest
from surface import RELEASES, from_text, surface

from uav_robust_bf.nodes.layout import LAUNCH_ARGUMENTS
from uav_robust_bf.nodes.parameters.catalogue import NODES, settings_of
from uav_robust_bf.nodes.topics import TOPICS

# Defaults whose released value gave wrong results, each with its reason.
CORRECTED_DEFAULTS = {"parameter bf_node ground_z_m": "local z = 0 need not be the ground"}


@pytest.fixture(scope="module", params=list(RELEASES))
def released(request):
    return from_text((RELEASES[request.param] / "surface.txt").read_text())


@pytest.fixture(scope="module")
def today(repo_dir):
    return surface(repo_dir, {node: settings_of(node) for node in NODES}, TOPICS, LAUNCH_ARGUMENTS)


def span(fact):
    """The least and the most that a value, or its length, may be. An open end is the narrower."""
    low = (fact["gt"], 1) if "gt" in fact else (fact.get("ge", -math.inf), 0)
    high = (fact["lt"], -1) if "lt" in fact else (fact.get("le", math.inf), 0)
    return low, high, fact.get("max_length", math.inf)


def still_holds(old, new):
    if not isinstance(old, dict):
        return old == new
    (low, high, length), (new_low, new_high, new_length) = span(old), span(new)
    same = all(new.get(key) == old[key] for key in ("default", "kind", "required") if key in old)
    return same and new_low <= low and new_high >= high and new_length >= length


def test_nothing_released_is_gone_changed_or_narrowed(released, today):
    facts = dict(released)
    for name in facts.keys() & CORRECTED_DEFAULTS:
        facts[name] = {key: value for key, value in facts[name].items() if key != "default"}
    kinds = {"python", "entry", "command", "launch", "topic", "message", "parameter"}
    assert kinds <= {name.split()[0] for name in facts}
    assert [name for name in facts if name not in today] == []
    assert {n: (f, today[n]) for n, f in facts.items() if not still_holds(f, today[n])} == {}


def test_a_wider_range_is_allowed_and_a_narrower_one_is_not():
    old = {"default": 1, "ge": 0, "le": 5}
    assert still_holds(old, {"default": 1, "ge": -1})
    for change in ({"default": 2}, {"gt": 0}, {"le": 4}, {"max_length": 3}):
        assert not still_holds(old, old | change)


def test_each_released_node_is_still_an_executable(ros, released):
    from ament_index_python.packages import get_package_prefix

    nodes = {name.split()[1] for name in released if name.startswith("parameter")}
    folder = Path(get_package_prefix("uav_robust_bf"), "lib", "uav_robust_bf")
    assert len(nodes) >= 3 and all(os.access(folder / node, os.X_OK) for node in nodes)
