"""A vehicle and users whose truth is known, speaking each link's messages to a planner."""

import math
from types import SimpleNamespace as Message

import numpy as np
import pymap3d
from closed_loop import Planner
from scipy.spatial.transform import Rotation

from uav_robust_bf.adapters.px4.state import Px4Adapter
from uav_robust_bf.adapters.ros import RosAdapter, on_user_report
from uav_robust_bf.pipeline import PlannerSettings
from uav_robust_bf.scheduling.decision import Status
from uav_robust_bf.world.globe import Px4Sphere

LINKS = ["ros", "mavros", "px4"]
ORIGIN = (47.4, 8.5)
GROUND_SEA_M, GEOID_M = 440.0, 48.0
TICK_S = 0.05
NED = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
FRD = Rotation.from_euler("x", math.pi)


def header(time_s, frame_id=""):
    seconds, nanoseconds = divmod(round(time_s * 1e9), 10**9)
    return Message(stamp=Message(sec=seconds, nanosec=nanoseconds), frame_id=frame_id)


def quaternion(turn):
    return Message(**dict(zip("xyzw", turn.as_quat().tolist(), strict=True)))


def nav_sat_fix(time_s, east_m, north_m, over_ground_m=None):
    latitude, longitude, _ = pymap3d.enu2geodetic(east_m, north_m, 0, *ORIGIN, 0)
    return Message(
        header=header(time_s),
        status=Message(status=0),
        latitude=float(latitude),
        longitude=float(longitude),
        altitude=0.0 if over_ground_m is None else GROUND_SEA_M + GEOID_M + over_ground_m,
        position_covariance=np.diag([0.25, 0.25, 0.25]).ravel(),
        position_covariance_type=2,
    )


def connect(link, **settings):
    """A planner, and a handler for each topic."""
    planner = Planner(PlannerSettings(placement=False, **settings))
    settings = planner.settings
    adapter = Px4Adapter(settings.gyro_drift_rad_s) if link == "px4" else RosAdapter(settings)
    return planner, {
        topic: lambda message, now_s, take=take: planner.ingest(take(message, now_s), now_s)
        for topic, take in (adapter.handlers | {"user_reports": on_user_report}).items()
    }


class Site:
    """Heights are over the true ground, which lies at `ground_z_m` in the map.

    `faults[topic]` edits each message, `late_s[topic]` delays it, and topics in `silent` stop.
    """

    def __init__(self, link, **settings):
        self.link, (self.planner, self.handlers) = link, connect(link, **settings)
        self.now_s = self.start_s = 1.7e9
        self.place_m, self.turn = np.array([10.0, -5.0, 100.0]), Rotation.from_euler("z", 0.4)
        self.velocity_m_s = np.zeros(3)
        self.users = {"a": (-70.0, 10.0, 0.0), "b": (80.0, 30.0, 0.0)}
        self.ground_z_m = self.clock_s = 0.0
        self.origin_sea_m = None  # as the estimator states it; if None, the true one
        self.z_resets, self.users_state_heights = 0, False
        self.faults, self.late_s, self.silent = {}, {}, {"home_position", "rel_alt"}
        self.move = lambda since_s: None
        self._mail, self._ticks = [], 0

    def run(self, seconds):
        """The last decision. Every one that is OK must meet its targets."""
        for _ in range(round(seconds * 10)):
            self.tick()
            self.tick()
            decision = self.planner.decide(self.now_s)
            if decision.status is Status.OK:
                assert min(self.true_sinr_db(decision.beams)) >= 10
        return decision

    def climb(self, height_m, seconds=2.0):
        self.velocity_m_s[2] = (height_m - self.place_m[2]) / seconds
        self.run(seconds)
        self.velocity_m_s[2] = 0.0
        return self.run(0.4)

    def true_sinr_db(self, beams):
        wavelength_m, levels = 299_792_458 / 2.4e9, []
        for column, user in enumerate(beams.users):
            ray = np.array(self.users[user.id]) - self.place_m
            range_m = np.linalg.norm(ray)
            u = self.turn.apply([1, 0, 0]) @ ray / range_m
            response = np.exp(2j * np.pi * np.arange(6) * 0.0625 / wavelength_m * u)
            powers = np.abs(wavelength_m / (4 * np.pi * range_m) * response @ beams.weights) ** 2
            levels.append(10 * math.log10(powers[column] / (powers.sum() - powers[column] + 1e-14)))
        return levels

    def warnings(self):
        return "; ".join(self.planner.take_warnings().values())

    def tick(self):
        self.now_s += TICK_S
        self._ticks += 1
        self.place_m = self.place_m + self.velocity_m_s * TICK_S
        self.move(self.now_s - self.start_s)
        vehicle = self._px4 if self.link == "px4" else self._ros
        for topic, message in [*vehicle(self.now_s + self.clock_s), *self._reports()]:
            if topic.rpartition("/")[2] not in self.silent:
                self.faults.get(topic, lambda _: None)(message)
                self._mail.append((self.now_s + self.late_s.get(topic, 0.0), topic, message))
        due = [each for each in self._mail if each[0] <= self.now_s + 1e-6]
        self._mail = [each for each in self._mail if each[0] > self.now_s + 1e-6]
        for _, topic, message in due:
            self.handlers[topic](message, self.now_s)

    def _reports(self):
        for name, (east_m, north_m, up_m) in self.users.items() if self._ticks % 4 == 1 else ():
            fix = nav_sat_fix(
                self.now_s, east_m, north_m, up_m if self.users_state_heights else None
            )
            target = {"has_sinr_target": False, "sinr_target_db": 12.0}
            yield "user_reports", Message(user_id=name, fix=fix, **target)

    def _origin_sea_m(self):
        return GROUND_SEA_M - self.ground_z_m if self.origin_sea_m is None else self.origin_sea_m

    def _ros(self, stamp_s):
        east_m, north_m, up_m = self.place_m.tolist()
        z_m, turn = up_m + self.ground_z_m, quaternion(self.turn)
        if self.link == "mavros":
            yield "mavros/extended_state", Message(landed_state=2 if up_m > 1e-6 else 1)
            yield "mavros/global_position/rel_alt", Message(data=up_m)
        imu = Message(header=header(stamp_s), orientation=turn, orientation_covariance=np.zeros(9))
        yield "imu/data", imu
        pose = Message(position=Message(x=east_m, y=north_m, z=z_m), orientation=turn)
        yield "pose", Message(header=header(stamp_s, "map"), pose=pose)
        if self._ticks % 2:
            over_m = self._origin_sea_m() + z_m - GROUND_SEA_M
            yield "fix", nav_sat_fix(stamp_s, east_m, north_m, over_m)

    def _px4(self, stamp_s):
        stamps = dict.fromkeys(["timestamp", "timestamp_sample"], round(stamp_s * 1e6))
        east_m, north_m, up_m = self.place_m.tolist()
        turn = NED * self.turn * FRD
        x, y, z, w = turn.as_quat().tolist()
        yield "vehicle_status", Message(arming_state=2, takeoff_time=int(up_m > 1e-6))
        yield "home_position", Message(valid_alt=True, alt=GROUND_SEA_M)
        yield "vehicle_attitude", Message(q=[w, x, y, z], quat_reset_counter=0, **stamps)
        local = Message(x=north_m, y=east_m, z=-up_m - self.ground_z_m, eph=0.36, epv=0.1, **stamps)
        local.vx, local.vy, local.vz = NED.apply(self.velocity_m_s).tolist()
        local.xy_valid = local.z_valid = local.v_xy_valid = local.v_z_valid = True
        local.xy_global = local.z_global = True
        local.ref_lat, local.ref_lon, local.ref_alt = *ORIGIN, self._origin_sea_m()
        local.xy_reset_counter = local.heading_reset_counter = 0
        local.z_reset_counter, local.delta_xy = self.z_resets, [0.0, 0.0]
        local.delta_z = local.delta_heading = local.dist_bottom = 0.0
        local.heading = turn.as_euler("ZYX")[0]
        yield "vehicle_local_position", local
        if self._ticks % 4 == 1:
            receiver = Message(fix_type=3, eph=0.3, epv=0.5)
            degrees = Px4Sphere(*ORIGIN).to_globe(east_m, north_m)
            receiver.latitude_deg, receiver.longitude_deg = degrees
            receiver.altitude_ellipsoid_m = GROUND_SEA_M + GEOID_M + up_m
            yield "vehicle_gps_position", receiver


def setting(**fields):
    return lambda message: vars(message).update(fields)


def user_of(decision, name):
    return next(user for user in decision.problem.users if user.id == name)
