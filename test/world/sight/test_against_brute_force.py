"""The proof is put at the very edge of sight in random scenes, and compared with dense rays."""

import numpy as np
import pytest
from random_scenes import Scene

from uav_robust_bf.world.sight import compiled
from uav_robust_bf.world.sight.check import LineOfSight
from uav_robust_bf.world.sight.region import UserDisc, regions_of

KINDS = {"hills": (1, 0), "town": (0, 14), "town on hills": (1, 14)}


def random_user(scene, rng):
    place_m = rng.uniform(-80, 80, 2)
    own_m = None
    if rng.random() < 0.3:
        low_m = scene.ground_m(place_m[None])[0] + rng.uniform(22, 35)
        own_m = low_m, low_m + rng.choice([0, 8])
    return UserDisc("u", *place_m, rng.choice([0, 2, 5, 10]), own_m)


def slacks_at_the_edge_m(seed, kind, users):
    """The true slack at the last position that the proof accepts, on the way to a blocked one."""
    rng = np.random.default_rng(seed)
    scene, slacks_m = Scene(rng, *KINDS[kind]), []
    while len(slacks_m) < users:
        sight = LineOfSight(scene.surface, rng.choice([0.05, 0.125, 0.7]))
        disc, drift_m = random_user(scene, rng), rng.choice([0, 0, 3])
        region = regions_of(scene.surface, [disc])
        places_m = rng.uniform(-200, 200, (12, 2))
        vehicles_m = np.c_[places_m, scene.ground_m(places_m) + 200 ** rng.uniform(0.2, 1, 12)]
        seen = sight.in_sight(region, vehicles_m, drift_m, drift_m / 2)[:, 0]
        if seen.all() or not seen.any():
            continue
        good_m, bad_m = vehicles_m[seen][0], vehicles_m[~seen][0]
        for _ in range(13):
            middle_m = (good_m + bad_m) / 2
            is_seen = sight.in_sight(region, middle_m, drift_m, drift_m / 2)[0, 0]
            good_m, bad_m = (middle_m, bad_m) if is_seen else (good_m, middle_m)

        antennas_m = scene.antennas_m(disc, rng)
        antennas_m = antennas_m if disc.radius_m else antennas_m[:1].repeat(60, axis=0)
        if len(antennas_m):
            angle = rng.uniform(0, 2 * np.pi, len(antennas_m))
            drifted_m = good_m + drift_m * np.c_[np.cos(angle), np.sin(angle), 0 * angle - 0.5]
            slacks_m.append(scene.slack_m(antennas_m, drifted_m, sight.wavelength_m))
    return np.array(slacks_m)


@pytest.mark.parametrize("kind", KINDS)
def test_no_blocked_user_is_in_sight_and_little_is_given_away(kind):
    slacks_m = np.concatenate([slacks_at_the_edge_m(seed, kind, 4) for seed in range(5)])
    assert slacks_m.min() >= 0
    assert np.median(slacks_m) < 0.2
    assert np.quantile(slacks_m, 0.9) < 0.8


@pytest.mark.parametrize("kind", KINDS)
def test_the_two_implementations_agree(kind, monkeypatch):
    if compiled.native is None:
        pytest.skip("the sight proof was not compiled")
    rng = np.random.default_rng(7)
    scene = Scene(rng, *KINDS[kind])
    regions = regions_of(scene.surface, [random_user(scene, rng) for _ in range(12)])
    vehicles_m = rng.uniform([-320, -320, 1], [320, 320, 120], (25, 3))
    native = LineOfSight(scene.surface, 0.125).in_sight(regions, vehicles_m, 2.0)
    monkeypatch.setattr(compiled, "native", None)
    assert 0.1 < native.mean() < 0.95
    assert (LineOfSight(scene.surface, 0.125).in_sight(regions, vehicles_m, 2.0) == native).all()
