"""A user's uncertainty disc holds its true position, on a real phone's log."""

import math

from uav_robust_bf.adapters.logs.gnss import read_track
from uav_robust_bf.estimation.samples import Attitude, Origin, Position, Report
from uav_robust_bf.pipeline import Planner, PlannerSettings
from uav_robust_bf.world.globe import TangentPlane

# Where the phone lay, according to its log's publisher.
TRUTH = TangentPlane(37.422578, -122.081678)


def test_the_discs_hold_a_stationary_phones_true_point(data_dir):
    """With no help from the allowances for the user's walk and the vehicle's error."""
    planner = Planner(
        PlannerSettings(user_speed_m_s=0, vehicle_error_m=0, min_vehicle_error_m=0, placement=False)
    )
    fixes, errors_m = read_track(data_dir / "gnss" / "google_gnsslogger_2016_06_30.txt").fixes, []
    for fix in fixes:
        now_s = fix.time_s
        planner.ingest([Attitude(now_s, (0, 0, 0, 1))], now_s)
        planner.ingest([Position(now_s, 0, 0, 100)], now_s)
        planner.ingest([Origin(TRUTH)], now_s)
        planner.ingest([Report("phone", fix)], now_s)
        (user,) = planner.decide(now_s).problem.users
        errors_m.append(math.hypot(user.east_m, user.north_m))
        assert errors_m[-1] <= user.radius_m < 10
    assert min(errors_m) > 4  # more than the 3 m that the phone states
