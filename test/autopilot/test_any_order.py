"""The promises to the pilot, after every tick of events in any order."""

import pytest
from flight_rig import HOLE, LINKS, OUTLINE, Rig, write_fence
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)
from shapely.geometry import Point, Polygon

from uav_robust_bf.autopilot.signals import Request
from uav_robust_bf.tools.sim.autopilot import Nav

ALTITUDE_M = 9.0
RADIUS_M = 14.0
WAITS = st.sampled_from([0.05, 0.3, 1.2, 4.0])
PLACES = st.sampled_from([33 - 3j, 33 + 30j, 5 + 33j, -200 + 0j, 23 - 3j, 4 + 4j])


class Flight(RuleBasedStateMachine):
    @initialize(
        fallback=st.sampled_from([Nav.POSITION, Nav.HOLD]),
        detector=st.booleans(),
        from_file=st.booleans(),
        goal_m=PLACES,
    )
    def take_off(self, fallback, detector, from_file, goal_m):
        fence = {"fence_file": self.fence_file} if from_file else {"fence_radius_m": RADIUS_M}
        circle = Point(0, 0).buffer(RADIUS_M)
        self.area = Polygon(OUTLINE, [HOLE]) if from_file else circle
        rig = self.rig = Rig(self.link, 0.0, fallback, detector, altitude_m=ALTITUDE_M, **fence)
        self.px4, self.entry, self.height_error_m = rig.px4, None, 0.0
        rig.check, rig.goal_m = self.check, goal_m
        self.px4.armed = False
        rig.run(0.2)
        self.px4.fly_by_hand((0, 0, 5))
        rig.run(4)
        assert rig.engage()[0]

    def check(self, commands):
        px4, rig = self.px4, self.rig
        if commands.request:
            assert not px4.failsafe, "a mode command in a failsafe"
            assert commands.request is Request.OFFBOARD or px4.nav is Nav.OFFBOARD
            assert not px4.landed
        assert not commands.brake or commands.brake.climb_m_s <= 0, "take-off"
        if px4.landed and px4.nav is Nav.OFFBOARD:
            assert not commands.setpoint and (rig.controller.down or not commands.heartbeat), (
                "take-off"
            )
        if not commands.setpoint or px4.nav is not Nav.OFFBOARD:
            self.entry = None
            return
        truth, estimate, to = rig.truth, rig.estimate, commands.setpoint
        height_m = to.up_m - estimate.up_m + truth.up_m
        if self.entry is None:
            room_m = 2 + abs(estimate.velocity_m_s) ** 2 / 2
            inside = self.area.contains(point(truth.place_m).buffer(room_m))
            self.entry = height_m, inside
        entry_m, inside = self.entry
        assert min(entry_m, ALTITUDE_M) - 0.5 < height_m < max(entry_m, ALTITUDE_M) + 0.5
        if inside:
            assert self.area.contains(point(truth.place_m)), "the vehicle left the fence"
            assert self.area.contains(point(to.place_m - estimate.place_m + truth.place_m))

    @rule(wait_s=WAITS)
    def engage(self, wait_s):
        self.rig.call_engage()
        self.rig.run(wait_s)

    @rule(goal_m=PLACES | st.none())
    def fly(self, goal_m):
        self.rig.goal_m = goal_m
        self.rig.call_engage()
        self.rig.run(10)

    @rule(wait_s=WAITS, during=st.sampled_from([None, Nav.HOLD, Nav.POSITION]))
    def failsafe_then_engage(self, wait_s, during):
        if during:
            self.px4.request(during)
        self.px4.start_failsafe()
        self.rig.run(wait_s)
        self.engage(1.2)

    @rule(wait_s=WAITS)
    def clear_failsafe(self, wait_s):
        self.px4.clear_failsafe()
        self.rig.run(wait_s)

    @rule(wait_s=WAITS, nav=st.sampled_from([Nav.OFFBOARD, Nav.HOLD, Nav.POSITION]))
    def switch(self, wait_s, nav):
        self.px4.request(nav)
        self.rig.run(wait_s)

    @rule(wait_s=WAITS)
    def land(self, wait_s):
        if self.px4.request(Nav.LAND):
            self.rig.run(self.rig.truth.up_m / 0.7 + wait_s)

    @rule(height_m=st.sampled_from([4, 12]))
    def climb_by_hand(self, height_m):
        place_m = self.rig.truth.place_m
        self.px4.fly_by_hand((place_m.real, place_m.imag, height_m))
        self.rig.run(4)

    @rule(wait_s=WAITS, by_m=st.sampled_from([0j, 20 - 18j, -700j]), up_m=st.sampled_from([-40, 6]))
    def move_origin(self, wait_s, by_m, up_m):
        self.px4.move_origin(by_m, up_m)
        self.rig.run(wait_s)

    @precondition(lambda self: self.rig.controller.motion.time_s == self.rig.now_s)
    @precondition(lambda self: self.rig.linked and self.px4.position_valid)
    @rule(wait_s=WAITS, by_m=st.sampled_from([-5, 3]))
    def reset_height(self, wait_s, by_m):
        self.px4.reset_height(by_m)
        self.height_error_m += by_m
        self.rig.run(wait_s)

    @rule(wait_s=WAITS, lost=st.sampled_from(["link", "position"]), mended=st.booleans())
    def lose(self, wait_s, lost, mended):
        self.rig.linked, self.px4.position_valid = lost != "link", lost != "position"
        self.rig.run(wait_s)
        if mended:
            self.mend()

    @precondition(lambda self: not (self.rig.linked and self.px4.position_valid))
    @rule()
    def mend(self):
        self.rig.linked = self.px4.position_valid = True
        self.rig.run(0.3)

    # A new process cannot know of a false height, or where a fence in metres once was.
    @precondition(lambda self: not self.height_error_m and self.rig.settings.fence_file)
    @rule(wait_s=WAITS, cleanly=st.booleans(), alarm=st.booleans())
    def restart(self, wait_s, cleanly, alarm):
        if alarm:
            self.px4.start_failsafe()
        if cleanly:
            self.rig.controller.leave()
            self.rig.run(1.4)
        self.rig.restart()
        self.rig.run(0.2 + wait_s)


def point(place_m):
    return Point(place_m.real, place_m.imag)


@pytest.mark.parametrize("link", LINKS)
def test_no_order_of_events_surprises_the_pilot(link, tmp_path):
    machine = type("Flight", (Flight,), {"link": link, "fence_file": write_fence(tmp_path)})
    quick = settings(
        max_examples=12,
        stateful_step_count=20,
        derandomize=True,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(machine, settings=quick)
