"""The site stays where it is on the ground, and is read only when it must be."""

import pytest
from closed_loop import GLOBE, SlowWorker
from world.site_files import mesa_m, write_terrain

from uav_robust_bf.world.fence import Fence
from uav_robust_bf.world.globe import TangentPlane
from uav_robust_bf.world.site.settings import SiteSettings
from uav_robust_bf.world.site.tracker import SiteTracker, Takeoff

FENCE, TAKEOFF = Fence(200), Takeoff(GLOBE.to_globe(0, 0), (0.0, 0.0), True)


@pytest.fixture
def loaded(tmp_path):
    worker, settings = (
        SlowWorker(),
        SiteSettings(terrain_file=write_terrain(tmp_path, GLOBE, mesa_m)),
    )
    tracker = SiteTracker(settings, worker)
    assert tracker.update(GLOBE, (0, 0), TAKEOFF, FENCE).is_pending
    worker.catch_up()
    assert not tracker.update(GLOBE, (0, 0), TAKEOFF, FENCE).problem
    return tracker, worker


def test_a_fence_that_follows_a_new_origin_late_moves_nothing_and_reads_nothing(loaded):
    (tracker, worker), moved = loaded, TangentPlane(*GLOBE.to_globe(50, 0))
    for fence in (FENCE, FENCE.moved(-50, 0)):
        view = tracker.update(moved, (-50, 0), TAKEOFF, fence)
        assert "too close to the ground" in view.why_hold((50, 0), 50)
        assert view.site.keep_outs.fence.depth_m(view.frame.to_site((-50, 0))) > 199.9
    assert not worker.jobs


@pytest.mark.parametrize("by_m, is_read_again", [(5, False), (40, True)])
def test_a_fence_that_moves_over_the_ground_is_followed(loaded, by_m, is_read_again):
    (tracker, worker), fence = loaded, FENCE.moved(by_m, 0)
    assert tracker.update(GLOBE, (0, 0), TAKEOFF, fence).is_pending == is_read_again
    worker.catch_up()
    view = tracker.update(GLOBE, (0, 0), TAKEOFF, fence)
    assert view.site.keep_outs.fence.depth_m(view.frame.to_site((by_m, 0))) > 199.9


def test_both_accounts_of_the_ground_are_kept_clear_of(loaded):
    tracker, _ = loaded
    view = tracker.update(GLOBE, (0, 0), Takeoff(TAKEOFF.degrees, (0.0, 8.0), True), FENCE)
    assert view.why_hold((0, 0), 27.9) and not view.why_hold((0, 0), 28.1)


def test_a_take_off_point_with_no_terrain_data_is_a_problem(loaded):
    (tracker, worker), takeoff = loaded, Takeoff(GLOBE.to_globe(900, 0), (0.0, 0.0), True)
    assert tracker.update(GLOBE, (0, 0), takeoff, FENCE).is_pending  # It is beyond what was read.
    worker.catch_up()
    view = tracker.update(GLOBE, (0, 0), takeoff, FENCE)
    assert "no data at the take-off point" in view.why_hold((0, 0), 100)
