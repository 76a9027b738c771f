"""The flight rules, fed as over DDS or MAVROS, flying the mock autopilot. No ROS."""

import json
import math
from types import SimpleNamespace as Message

from uav_robust_bf.adapters.mavros_control import MavrosControlAdapter, event_id
from uav_robust_bf.adapters.px4.control import Px4ControlAdapter
from uav_robust_bf.autopilot.controller import OffboardController
from uav_robust_bf.autopilot.settings import OffboardLimits
from uav_robust_bf.autopilot.signals import Request
from uav_robust_bf.core.frames import Pose, ned_yaw_from_enu
from uav_robust_bf.estimation.expiring import Expiring
from uav_robust_bf.estimation.vehicle.motion import Motion
from uav_robust_bf.guidance.goal import Goal
from uav_robust_bf.guidance.settings import TICK_S
from uav_robust_bf.tools.sim.autopilot import Autopilot, Nav
from uav_robust_bf.tools.sim.vehicle import FREE, Multicopter, Target
from uav_robust_bf.world.globe import Px4Sphere

GLOBE = Px4Sphere(47.4, 8.5)
LINKS = ["dds", "mavros"]
# An L, with a hole in it.
OUTLINE = [(-15, -15), (40, -15), (40, 12), (15, 12), (15, 40), (-15, 40)]
HOLE = [(20, -6), (26, -6), (26, 0), (20, 0)]
NAMES = {Nav.OFFBOARD: "OFFBOARD", Nav.POSITION: "POSCTL", Nav.ALTITUDE: "ALTCTL"}
NAMES |= {Nav.GUIDED: "GUIDED", Nav.HOLD: "AUTO.LOITER", Nav.RETURN: "AUTO.RTL"}
REQUESTED = {Request.OFFBOARD: Nav.OFFBOARD, Request.HOLD: Nav.HOLD}
REQUESTED |= {Request.RETURN: Nav.RETURN, Request.LAND: Nav.LAND}
GROUND_SEA_M = 40.0  # low enough for a height above sea level to pass for one above home


def write_fence(folder):
    rings = [[GLOBE.to_globe(*at)[::-1] for at in [*ring, ring[0]]] for ring in (OUTLINE, HOLE)]
    (path := folder / "fence.geojson").write_text(
        json.dumps({"type": "Polygon", "coordinates": rings})
    )
    return str(path)


class Rig:
    """`check(commands)` sees each tick's commands before PX4 does."""

    def __init__(self, link, height_m=8.0, fallback=Nav.POSITION, detector=True, **settings):
        self.px4 = Autopilot(Multicopter(Pose(altitude_m=height_m)), GLOBE, fallback)
        self.px4.has_land_detector, self.px4.disarm_after_s = detector, 1e9
        self.link, self.linked, self.has_origin, self.has_flags = link, True, True, True
        self.command_delay_s, self._commands, self._announced = 0.0, [], False
        self.settings = OffboardLimits(**settings)
        self.goal_m, self.replies, self.sent = None, [], []
        self.faults, self.urgent = {}, []
        self.check = lambda commands: None
        self._ticks, self._status, self._status_s = 0, None, -1.0
        self.restart()

    def restart(self):
        inputs = Expiring("status", 2.5), Expiring("position", 0.7), Expiring("goals", 1.0)
        self.controller = OffboardController(self.settings, *inputs, polled=self.link == "mavros")
        self.adapter = Px4ControlAdapter() if self.link == "dds" else MavrosControlAdapter(0.7)

    def hear(self, topic, message):
        """Deliver one message, after `faults[topic]` has edited it. Urgent commands are kept."""
        self.faults.get(topic, lambda _: None)(message)
        inputs = self.adapter.handlers[topic](message, self.now_s)
        if (urgent := self.controller.ingest(inputs, self.now_s)).setpoint:
            self.urgent.append(urgent)

    @property
    def now_s(self):
        return self._ticks * TICK_S

    @property
    def truth(self):
        pose = self.px4.vehicle.pose
        return Motion(complex(pose.east_m, pose.north_m), pose.altitude_m, pose.yaw_rad)

    @property
    def estimate(self):
        pose, (east, north, up) = self.px4.estimate, self.px4.vehicle.velocity_m_s
        place = complex(pose.east_m, pose.north_m)
        return Motion(place, pose.altitude_m, pose.yaw_rad, complex(east, north), up)

    def engage(self):
        """The reply, once there is one."""
        count = len(self.replies)
        self.call_engage()
        while len(self.replies) == count:
            self.run(TICK_S)
        return self.replies[-1]

    def call_engage(self):
        self.controller.engage(lambda *reply: self.replies.append(reply), self.now_s)

    def run(self, seconds):
        for _ in range(round(seconds / TICK_S)):
            self._ticks += 1
            self.px4.step(TICK_S)
            self._deliver_commands()
            if self.linked:
                (self._hear_dds if self.link == "dds" else self._hear_mavros)(self.estimate)
            if self.goal_m is not None:
                on_map = self.goal_m + self.estimate.place_m - self.truth.place_m
                self.controller.on_goal(Goal(on_map), self.now_s)
            self.sent.append(commands := self.controller.tick(self.now_s))
            if self.linked:
                self.check(commands)
                self._send(commands)

    def _send(self, commands):
        px4, to = self.px4, commands.setpoint
        if commands.heartbeat:
            px4.on_heartbeat()
        if to:
            place, velocity = to.place_m, to.velocity_m_s
            at, speed = (place.real, place.imag, to.up_m), (velocity.real, velocity.imag)
            px4.on_setpoint(Target(at, (*speed, to.climb_m_s), yaw_rad=to.yaw_rad))
        elif commands.brake:
            velocity, climb = commands.brake.velocity_m_s, commands.brake.climb_m_s
            px4.on_setpoint(Target(velocity_m_s=(velocity.real, velocity.imag, climb)))
        elif commands.heartbeat and self.link == "mavros" and px4.nav is Nav.OFFBOARD:
            here = px4.estimate
            at = (here.east_m, here.north_m, here.altitude_m)
            px4.on_setpoint(Target(FREE if self.controller.down else at))
        if commands.request:
            self._commands.append((self.now_s + self.command_delay_s, commands.request))
            self._deliver_commands()

    def _deliver_commands(self):
        while self._commands and self._commands[0][0] <= self.now_s + 1e-9:
            self.px4.request(REQUESTED[self._commands.pop(0)[1]])

    def _hear_dds(self, here):
        px4, now_s = self.px4, self.now_s
        status = Message(
            nav_state=px4.nav,
            nav_state_user_intention=px4.intention,
            arming_state=2 if px4.armed else 1,
            takeoff_time=int(px4.took_off),
            failsafe=px4.failsafe,
            failsafe_and_user_took_over=px4.overruled,
            vehicle_type=1,
        )
        # PX4 sends an extra status as the battery turns critical. Its bridge passes 5 a second.
        changed = (status, px4.battery_is_critical) != self._status
        if now_s - self._status_s > (0.19 if changed else 0.49):
            self.hear("vehicle_status", status)
            self._status, self._status_s = (status, px4.battery_is_critical), now_s
        if self.has_flags:
            self.hear("failsafe_flags", Message(battery_warning=2 * px4.battery_is_critical))
        if px4.has_land_detector:
            contact = px4.vehicle.on_ground
            self.hear(
                "vehicle_land_detected",
                Message(landed=px4.landed, maybe_landed=0, ground_contact=contact),
            )
        if px4.sends_home:
            home = Message(lat=GLOBE.latitude_deg, lon=GLOBE.longitude_deg, valid_hpos=True)
            vars(home).update(alt=GROUND_SEA_M, valid_alt=True, manual_home=False)
            self.hear("home_position", home)
        local = Message(x=here.place_m.imag, y=here.place_m.real, z=-here.up_m)
        vars(local).update(
            vx=here.velocity_m_s.imag,
            vy=here.velocity_m_s.real,
            vz=-here.climb_m_s,
            heading=ned_yaw_from_enu(here.yaw_rad),
            timestamp=0,
            eph=0.3,
            epv=0.4,
            dist_bottom=self.truth.up_m + 0.1,
            xy_valid=px4.position_valid,
            delta_xy=(px4.latest_reset_m.imag, px4.latest_reset_m.real),
            xy_reset_counter=px4.reset_count,
            delta_z=-px4.latest_height_reset_m,
            z_reset_counter=px4.height_reset_count,
            delta_heading=0.0,
            heading_reset_counter=0,
            ref_lat=px4.origin.latitude_deg,
            ref_lon=px4.origin.longitude_deg,
            ref_alt=GROUND_SEA_M + px4.origin_up_m,
            **dict.fromkeys(("z_valid", "v_xy_valid", "v_z_valid"), True),
            **dict.fromkeys(("xy_global", "z_global"), self.has_origin),
        )
        self.hear("vehicle_local_position", local)

    def _hear_mavros(self, here):
        px4, now_s = self.px4, self.now_s
        if self._ticks % 20 == 1:
            mode, health = NAMES.get(px4.nav, f"AUTO.{px4.nav.name}"), 5 if px4.failsafe else 4
            state = Message(connected=True, armed=px4.armed, mode=mode, system_status=health)
            self.hear("mavros/state", state)
        if px4.failsafe_has_begun and not self._announced:
            event = Message(px4_id=event_id("commander_failsafe_enter_hold"))
            event.arguments = [0, 0, 0, 0, 6]
            self.hear("mavros/status_event", event)
        self._announced, stamp = px4.failsafe_has_begun, header(now_s)
        if px4.has_home:
            geo = Message(latitude=GLOBE.latitude_deg, longitude=GLOBE.longitude_deg)
            self.hear("mavros/home_position/home", Message(position=Message(z=0.0), geo=geo))
        slow = self._ticks % 4 == 1
        height_m, place, velocity = here.up_m + px4.origin_up_m, here.place_m, here.velocity_m_s
        if slow and px4.has_land_detector:
            self.hear("mavros/extended_state", Message(landed_state=1 if px4.landed else 2))
        if slow and px4.position_valid and self.has_origin:
            rel_alt_m = height_m + (0 if px4.has_home else GROUND_SEA_M)
            self.hear("mavros/global_position/rel_alt", Message(data=rel_alt_m))
        linear = Message(x=velocity.real, y=velocity.imag, z=here.climb_m_s)
        self.hear("mavros/local_position/velocity_local", Message(twist=Message(linear=linear)))
        turn = Message(x=0, y=0, z=math.sin(here.yaw_rad / 2), w=math.cos(here.yaw_rad / 2))
        pose = Message(position=Message(x=place.real, y=place.imag, z=here.up_m), orientation=turn)
        self.hear("mavros/local_position/pose", Message(header=stamp, pose=pose))
        if slow and px4.position_valid and self.has_origin:
            fix = Message(header=stamp, status=Message(status=0), position_covariance_type=0)
            fix.latitude, fix.longitude = px4.origin.to_globe(place.real, place.imag)
            fix.altitude = GROUND_SEA_M + 47 + height_m
            self.hear("mavros/global_position/global", fix)


def header(time_s):
    return Message(stamp=Message(sec=time_s, nanosec=0), frame_id="map")
