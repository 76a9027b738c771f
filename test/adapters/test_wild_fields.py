"""Any value in any field of any message."""

import math
import random
from types import SimpleNamespace

import numpy as np
import pytest
from links import LINKS, Site

from uav_robust_bf.scheduling.decision import Status

FLOATS = [math.nan, math.inf, -math.inf, 3e38, -3e38, 1e-40, 0.0, -1.0, 500.0]


def spoil(message, rng):
    name = rng.choice(list(vars(message)))
    value = getattr(message, name)
    if isinstance(value, SimpleNamespace):
        spoil(value, rng)
    elif isinstance(value, list | np.ndarray):
        value[rng.randrange(len(value))] = rng.choice(FLOATS)
    elif isinstance(value, bool):
        setattr(message, name, not value)
    elif isinstance(value, int):
        setattr(message, name, rng.choice([0, 1, 255, 2**31 - 1]))
    elif isinstance(value, float):
        setattr(message, name, rng.choice(FLOATS))


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("seed", range(2))
def test_it_breaks_nothing_and_leaves_at_most_a_doubt_about_the_ground(link, seed):
    rng, site = random.Random(seed), Site(link)
    site.users_state_heights, site.silent = True, set()
    site.run(0.2)
    site.faults = dict.fromkeys(site.handlers, lambda m: rng.random() < 0.3 and spoil(m, rng))
    for _ in range(150):
        site.tick()
        assert "internal error" not in site.planner.decide(site.now_s).reason
    site.faults = {}
    decision = site.run(2.5)
    assert decision.status is Status.OK or "the ground may be" in decision.reason
