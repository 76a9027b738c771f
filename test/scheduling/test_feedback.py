"""The feedback loop, closed through receivers that measure the true channel."""

import math

import numpy as np
import pytest
from closed_loop import THREE, Bench, longest_wait, served

from uav_robust_bf.estimation.samples import LinkReport
from uav_robust_bf.scheduling.decision import Status

BOTH = pytest.mark.parametrize("objective", ["power", "rate"])


class Receivers:
    """A bench whose users report each slot's SINR 0.3 s later."""

    def __init__(self, names_slot=True, **settings):
        self.bench, self.names_slot = Bench(placement=False, **settings), names_slot
        self.fade_db, self.leak, self.lies, self._reports = {}, {}, {}, []
        self.run(2)

    def surplus_db(self, decision):
        """Each served user's true SINR over its published target."""
        surplus = {}
        for column, user in enumerate(decision.beams.users):
            ray = np.array([*THREE[user.id], -100.0])
            range_m = np.linalg.norm(ray)
            phases = 2 * np.pi * 0.0625 / 0.124914 * np.arange(6) * ray[0] / range_m
            heard = np.abs(np.exp(1j * phases) @ decision.beams.weights) ** 2
            heard *= (0.124914 / (4 * np.pi * range_m)) ** 2
            own = heard[column] * 10 ** (-self.fade_db.get(user.id, 0) / 10)
            others = (
                heard.sum() - heard[column] + self.leak.get(user.id, 0) * own * (len(heard) > 1)
            )
            noise = 10 ** (self.bench.planner.settings.noise_dbm / 10 - 3)
            surplus[user.id] = 10 * np.log10(own / (others + noise)) - user.sinr_db
        return surplus

    def run(self, seconds):
        decisions = []
        for _ in range(round(10 * seconds)):
            for report in self._reports.pop(0) if len(self._reports) == 3 else ():
                self.bench.send(report)
            decisions.append(decision := self.bench.slot())
            slot, reports = decision.slot if self.names_slot else None, []
            for user in decision.beams.users if decision.beams else ():
                true_db = user.sinr_db + self.surplus_db(decision)[user.id]
                if (said_db := self.lies.get(user.id, true_db)) is not None:
                    reports.append(LinkReport(user.id, said_db, slot))
            self._reports.append(reports)
        assert not self.bench.planner.bugs
        return decisions

    def least_surplus_db(self, decisions, name):
        return min(self.surplus_db(each)[name] for each in decisions if name in served(each))


@BOTH
@pytest.mark.parametrize("names_slot", [True, False])
def test_a_fade_of_10_db_is_shown_and_restored_within_5_s(objective, names_slot):
    loop = Receivers(names_slot, objective=objective)
    loop.fade_db["a"] = 10
    during = loop.run(4)
    assert loop.least_surplus_db(during, "a") < -3
    assert max(each.service["a"].shortfall_db for each in during) > 3
    assert any("less SINR" in n.text and "'a'" in n.text for d in during for n in d.notices)
    after = loop.run(3)
    assert {each.status for each in during + after} == {Status.OK}
    assert all(loop.least_surplus_db(after, name) >= 0 for name in THREE)
    assert after[-1].service["a"].measured_sinr_db >= 10
    assert after[-1].service["a"].shortfall_db == after[-1].service["b"].extra_margin_db == 0
    assert not loop.bench.planner.notes.get("feedback")
    if objective == "power":
        assert {user.sinr_db for each in after for user in each.beams.users} == {10}


def test_the_margin_holds_while_it_is_needed_and_then_relaxes_slowly_to_the_declared_one():
    loop = Receivers(fade_margin_db=3)
    before_w = loop.run(1)[-1].beams.power_w
    loop.lies["a"] = 10 - 2  # one report, which raises the margin by 5 dB
    loop.run(0.1)
    loop.lies["a"] = 10 + 1
    held = loop.run(6)
    assert held[-1].service["a"].extra_margin_db == pytest.approx(5, abs=0.2)
    loop.lies.clear()
    relaxing = loop.run(27)
    margins_db = [each.service["a"].extra_margin_db for each in relaxing]
    assert margins_db[10] > margins_db[0] - 0.5 > 1
    assert min(margins_db) == margins_db[-1] == 0
    assert relaxing[-1].beams.power_w == pytest.approx(before_w, rel=0.1)


@BOTH
def test_leakage_that_no_margin_cures_earns_a_slot_of_its_own_for_a_while(objective):
    loop = Receivers(objective=objective)
    loop.leak["b"] = 0.5
    loop.run(3)
    after = loop.run(3)
    assert after[-1].service["b"].has_own_slot
    assert {tuple(served(each)) for each in after if "b" in served(each)} == {("b",)}
    assert loop.least_surplus_db(after, "b") >= 0
    loop.leak.clear()
    assert any("b" in served(each) and len(served(each)) > 1 for each in loop.run(36)[-10:])


@BOTH
@pytest.mark.parametrize("lies", [{"a": -math.inf}, dict.fromkeys(THREE, -50.0)])
def test_false_reports_starve_nobody_and_break_no_limit(objective, lies):
    loop = Receivers(objective=objective, noise_dbm=-94, max_eirp_dbm=25)
    loop.lies = lies
    decisions = loop.run(13)
    assert {each.status for each in decisions} == {Status.OK}
    assert not any(each.unserved for each in decisions)
    assert all(longest_wait(decisions, name) <= 5 for name in THREE)
    assert all(loop.least_surplus_db(decisions, name) >= 0 for name in THREE)
    assert decisions[-1].service["a"].extra_margin_db > 29
    steering = np.exp(1j * np.outer(np.linspace(-np.pi, np.pi, 721), np.arange(6)))
    peak_w = max(np.sum(np.abs(steering @ d.beams.weights) ** 2, axis=1).max() for d in decisions)
    assert 10**-0.6 < peak_w <= 10**-0.5
    if objective == "rate" and "b" not in lies:  # as one user at a time, in the fastest mode
        fastest = loop.bench.planner.settings.mode_table()[-1].bits_per_hz
        assert decisions[-1].service["b"].bits_per_hz >= 0.95 * fastest / 3


def test_missing_and_unusable_reports_change_nothing():
    loop = Receivers()
    loop.lies = dict.fromkeys(THREE)
    now = loop.run(6)[-1].slot
    for report, why in [
        (LinkReport("a", math.nan), "its SINR is nan"),
        (LinkReport("a", math.inf), "its SINR is inf"),
        (LinkReport("nobody" * 99, -20.0), "no slot lately"),
        (LinkReport("a", -20.0, now + 999), "not served in a recent slot"),
    ]:
        loop.bench.send(report)
        (decision,) = loop.run(0.1)
        assert why in loop.bench.planner.take_warnings()["link report"]
        assert decision.service["a"].measured_sinr_db is None
        assert decision.service["a"].extra_margin_db == 0
