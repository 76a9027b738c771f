"""Routes and their waypoints, against closed forms, brute force and a full visibility graph."""

import math
import pickle
from itertools import combinations

import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra
from shapely.geometry import LineString, Point, Polygon, box
from shapely.prepared import prep
from world.random_sites import RandomSite, along, at_level, length_m, square_fence, star

from uav_robust_bf.world.airspace.fence_area import FenceArea, circle_corners_m
from uav_robust_bf.world.airspace.free_space import Airspace
from uav_robust_bf.world.airspace.routes import Reachable
from uav_robust_bf.world.airspace.waypoints import RouteFollower
from uav_robust_bf.world.buildings import Buildings

MARGIN_M = 5.0
WALL = Buildings([box(-5, -80, 5, 100)], [50.0], ["the wall"])


@pytest.mark.parametrize("seed", range(12))
def test_a_route_never_comes_within_the_margin_of_a_keep_out(seed):
    site = RandomSite(seed)
    start = site.free_point(MARGIN_M + 1)
    reachable = Reachable(site.airspace, start, MARGIN_M)
    for goal in reachable.nearest(site.points(5)):
        route = reachable.route(goal)
        assert (route[0] == start).all() and (route[-1] == goal).all()
        assert not site.breaches(along(route), MARGIN_M).any()


@pytest.mark.parametrize("seed", range(4))
def test_a_route_is_as_short_as_the_full_visibility_graph_allows(seed):
    rng = np.random.default_rng(seed)
    zones = [("a zone", Polygon(star(rng, rng.uniform(-60, 60, 2), 8, 45, 6))) for _ in range(4)]
    reachable = Reachable(at_level(50, square_fence(130, zones)), (-120, -120), 1.0)
    region, goals = reachable.region, reachable.nearest(rng.uniform(-40, 120, (8, 2)))
    rings = (region.exterior, *region.interiors)
    points = np.vstack([reachable.start_m, goals, *(ring.coords[1:] for ring in rings)])
    lengths, padded = np.zeros((len(points),) * 2), prep(region.buffer(1e-6))
    for i, j in combinations(range(len(points)), 2):
        leg = LineString(points[[i, j]])
        lengths[i, j] = (leg.length + 1e-6) * padded.contains(leg)
    best_m = dijkstra(lengths, directed=False, indices=0)[1:9]
    assert [length_m(reachable.route(goal)) for goal in goals] == pytest.approx(best_m, abs=0.01)


def test_the_way_round_a_disc_is_two_tangents_and_an_arc():
    zone = ("a zone", Polygon(circle_corners_m(45)))
    route = Reachable(at_level(50, square_fence(zones=[zone])), (-100, 0), MARGIN_M).route((100, 0))
    exact_m = 2 * math.sqrt(100**2 - 50**2) + 50 * math.pi / 3
    assert exact_m < length_m(route) < exact_m + 0.5


def test_a_route_takes_the_shorter_side_and_goes_straight_from_higher_up():
    route = Reachable(at_level(60, buildings=WALL), (-50, 0), MARGIN_M).route((50, 0))
    assert -95.5 < route[:, 1].min() < -95 and route[:, 1].max() == 0
    route = Reachable(at_level(70, buildings=WALL), (-50, 0), MARGIN_M).route((50, 0))
    assert route.tolist() == [[-50, 0], [50, 0]]


@pytest.mark.parametrize("gap_m, is_open", [(9.9, False), (10.6, True)])
def test_a_gap_is_open_only_if_it_leaves_the_margin_on_both_sides(gap_m, is_open):
    zones = [("A", box(0, gap_m, 9, 400)), ("B", box(0, -400, 9, 0))]
    reachable = Reachable(at_level(50, square_fence(zones=zones)), (-50, 90), MARGIN_M)
    assert reachable.contains([(-90, 0), (90, 90)]).tolist() == [True, is_open]
    assert (reachable.route((90, 90)) is not None) == is_open


def test_the_nearest_point_is_that_of_the_region():
    site = RandomSite(1)
    reachable = pickle.loads(pickle.dumps(Reachable(site.airspace, site.free_point(9), MARGIN_M)))
    points = 2 * site.points(200)
    nearest = reachable.nearest(points)
    true_m = [reachable.region.distance(Point(point)) for point in points]
    assert reachable.contains(nearest).all() and 0 in true_m
    assert np.hypot(*(nearest - points).T) == pytest.approx(true_m, abs=1.0)


def test_a_start_within_the_margin_first_moves_away():
    airspace = at_level(60, buildings=WALL)
    route = Reachable(airspace, (-16, 0), MARGIN_M).route((50, 0))
    assert route[1] == pytest.approx([-20.25, 0], abs=0.25)
    assert min(airspace.clearance_m(point) for point in along(route[1:], 5.0)) >= MARGIN_M


@pytest.mark.parametrize("start", [(299, 0), (350, 0)])
def test_in_a_convex_fence_the_route_is_straight_even_from_its_edge_or_outside(start):
    assert len(Reachable(at_level(50), start, MARGIN_M).route((0, 200))) == 2


@pytest.mark.parametrize(
    "fence, start, problem",
    [
        (square_fence(), (-14, 0), "the vehicle is too close to the wall"),
        (FenceArea(box(50, 0, 58, 8)), (54, 4), "there is no room to fly 5 m clear"),
        (FenceArea(box(50, 0, 99, 50)), (-50, 9), "the vehicle is outside the fence"),
        (square_fence(), (math.nan, 0), "no valid position"),
    ],
)
def test_nothing_is_reachable_without_a_safe_way_and_the_problem_says_why(fence, start, problem):
    reachable = Reachable(at_level(60, fence, buildings=WALL), start, MARGIN_M)
    assert problem in reachable.problem
    assert reachable.route((54, 4)) is None and not reachable.contains((54, 4))
    np.testing.assert_array_equal(reachable.nearest([(70, 20)]), [start])


@pytest.mark.parametrize("seed", range(6))
def test_a_noisy_vehicle_that_flies_straight_at_each_waypoint_arrives_safely(seed):
    site = RandomSite(seed)
    vehicle = site.free_point(MARGIN_M + 1)
    reachable = Reachable(site.airspace, vehicle, MARGIN_M)
    route = max(map(reachable.route, reachable.nearest(site.points(6))), key=len)
    follower, track = RouteFollower(route, MARGIN_M), [vehicle]
    while math.dist(vehicle, route[-1]) > 0.1:
        ahead = (
            follower.next_waypoint(site.airspace, vehicle + site.rng.normal(0, 0.3, 2)) - vehicle
        )
        vehicle = vehicle + ahead / max(1, np.hypot(*ahead) / 2)
        track.append(vehicle)
        assert len(track) < length_m(route) + 10
    assert len(route) > 2 and not site.breaches(along(track), MARGIN_M / 2).any()


def follower_round_the_wall():
    airspace = at_level(60, buildings=WALL)
    route = Reachable(airspace, (-50, 0), MARGIN_M).route((50, 0))
    return airspace, route, RouteFollower(route, MARGIN_M)


def test_the_waypoint_does_not_go_back_when_the_position_does():
    airspace, route, follower = follower_round_the_wall()
    first = follower.next_waypoint(airspace, route[0])
    for point in along([route[0], first], 0.1):
        if (taken := follower.next_waypoint(airspace, point)).tolist() != first.tolist():
            break
    assert taken.tolist() != first.tolist()
    for offset in [(1, 0), (-1, 0), (0, 1)]:
        assert follower.next_waypoint(airspace, point + offset)[0] >= taken[0]


def test_the_route_is_lost_for_good_when_the_vehicle_has_no_clear_line():
    airspace, route, follower = follower_round_the_wall()
    assert follower.next_waypoint(airspace, route[0]) is not None
    assert follower.next_waypoint(airspace, (30, 90)) is None
    assert follower.next_waypoint(airspace, route[0]) is None


def test_the_route_is_lost_when_the_pilot_descends_and_blocks_it():
    high = at_level(75, buildings=WALL)
    follower = RouteFollower(Reachable(high, (-50, 0), MARGIN_M).route((50, 0)), MARGIN_M)
    assert follower.next_waypoint(high, (-50, 0)).tolist() == [50, 0]
    assert follower.next_waypoint(Airspace(high.keep_outs, 65, 65), (-50, 0)) is None


def test_the_vehicle_does_not_wait_at_a_corner_for_a_leg_that_has_closed():
    follower = RouteFollower(np.array([(-50, 0), (-30, 0), (50, 0)], dtype=float), MARGIN_M)
    airspace = at_level(60, buildings=WALL)
    assert follower.next_waypoint(airspace, (-50, 0)).tolist() == [-30, 0]
    assert follower.next_waypoint(airspace, (-31, 0)) is None
