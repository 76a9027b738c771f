import math

import pytest

from uav_robust_bf.adapters.px4.resets import ResetCounts, ResetDecoder
from uav_robust_bf.estimation.vehicle.jumps import Step
from uav_robust_bf.estimation.vehicle.motion import Motion, Shift

BEFORE = Motion(10j, 50, 3.0, velocity_m_s=2 + 0j)
AFTER = Motion(-1.8 + 13j, 51, -3.0)
TOLD = Shift(-1.5 + 2.5j, 0.5, 0.1)
SEEN = Shift(-2 + 3j, 1.0, math.tau - 6)


def shift(before, after, told=TOLD, motion=AFTER):
    resets = ResetDecoder()
    assert resets.shift(BEFORE, 5.0, ResetCounts(before, told)) is None
    return resets.shift(motion, 5.1, ResetCounts(after, told))


def test_an_old_delta_is_not_applied_again():
    assert shift((7, 7, 7), (7, 7, 7)) is None


def test_only_the_part_whose_counter_moved_is_applied_and_counters_wrap():
    assert shift((255, 3, 3), (0, 3, 3)) == Shift(place_m=TOLD.place_m)
    assert shift((3, 3, 3), (3, 4, 4)) == Shift(0j, TOLD.up_m, TOLD.yaw_rad)


@pytest.mark.parametrize(
    "after, told",
    [
        ((2, 3, 255), TOLD),
        ((1, 1, 1), Shift(math.nan, math.inf, math.nan)),
        ((1, 1, 1), Shift(2 - 3j, -1.0, -1.0)),
    ],
)
def test_after_a_missed_or_garbled_reset_the_step_seen_is_used(after, told):
    assert vars(shift((0, 0, 0), after, told)) == pytest.approx(vars(SEEN))


def test_without_counters_only_an_impossible_step_is_a_reset():
    assert vars(Step.between(BEFORE, AFTER, 0.1).implausible_part()) == pytest.approx(
        vars(Shift(place_m=SEEN.place_m))
    )
    assert Step.between(BEFORE, Motion(0.7 + 10j, 50.3, 2.8), 0.1).implausible_part() is None


@pytest.mark.parametrize("gap_s, climbed_m", [(0.02, 0), (30, 25)])
@pytest.mark.parametrize("count", [0, 1, 2])
def test_a_new_origin_is_a_reset_whatever_px4_counts_and_tells(count, gap_s, climbed_m):
    resets, wrong_sign = ResetDecoder(), Shift(up_m=-40)
    resets.shift(Motion(0j, 30, 0), 0, ResetCounts((0, 0, 0), Shift(), (47.397742, 8.545594, 489)))
    after = ResetCounts((0, count, 0), wrong_sign, (47.402242, 8.545594, 449))
    found = resets.shift(Motion(-500.3j, 70.1 + climbed_m, 0), gap_s, after)
    assert vars(found) == pytest.approx(vars(Shift(-500.377j, 40)), abs=1e-3)


@pytest.mark.parametrize("between", [(70, 400), (30, 360)])
def test_an_origin_and_a_height_that_change_one_after_the_other_are_one_reset(between):
    resets, samples = ResetDecoder(), enumerate([(30, 400), between, (70, 360), (70, 360)])
    found = [
        resets.shift(Motion(0j, up_m, 0), k / 50, ResetCounts((0, 0, 0), Shift(), (47, 8, alt_m)))
        for k, (up_m, alt_m) in samples
    ]
    assert found == [None, None, Shift(up_m=40), None]


@pytest.mark.parametrize("step_s", [0.0, 0.02])
def test_stamps_that_went_back_or_stand_still_hold_no_sample_for_ever(step_s):
    resets, calm = ResetDecoder(), ResetCounts((0, 0, 0), Shift())
    resets.shift(Motion(0j, 30, 0), 1000, calm)
    for k in range(50):
        assert resets.shift(Motion(20j, 50, 0), 5 + k * step_s, calm) is None
    reset = ResetCounts((0, 1, 0), Shift(up_m=2))
    assert resets.shift(Motion(20j, 52, 0), 5 + 50 * step_s, reset) == Shift(up_m=2)


@pytest.mark.parametrize("gap_s, after", [(30, Motion(300j, 90, 2)), (2, Motion(24j, 30, 0))])
def test_travel_while_nothing_was_heard_is_no_reset(gap_s, after):
    assert Step.between(Motion(0j, 30, 0), after, gap_s).implausible_part() is None
