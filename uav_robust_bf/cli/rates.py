"""The rates of `uav-bf solve`, and the comparison that `--compare` adds, as table rows and JSON."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from uav_robust_bf.beamforming.model import Slot
from uav_robust_bf.core.numeric import dbm
from uav_robust_bf.scenario import Scenario
from uav_robust_bf.scenario.model import rate_goal_of
from uav_robust_bf.scheduling.rate.comparison import baselines
from uav_robust_bf.scheduling.service import UserService, cycle_service
from uav_robust_bf.solving import Result

_NAMES = {
    "plan": "this plan",
    "one_element": "one omnidirectional element",
    "zero_forcing": "zero forcing",
    "one_at_a_time": "one user at a time",
}


def comparison(scenario: Scenario, result: Result) -> dict[str, dict[str, Any]]:
    """The plan beside its baselines, for the users that it serves, as `--json` prints it."""
    served = tuple(user for user in result.cell.users if user.id not in result.unserved)
    cycles = baselines(replace(result.cell, users=served), result.pose, rate_goal_of(scenario))
    return {
        name: _figures(scenario, slots) for name, slots in {"plan": result.slots, **cycles}.items()
    }


def _figures(scenario: Scenario, slots: Sequence[Slot]) -> dict[str, Any]:
    service = cycle_service(slots, scenario, scenario.slot_s).values()
    slowest = min(service, key=lambda each: each.bits_per_hz, default=UserService())
    return {
        "users_served": len(service),
        "slots": len(slots),
        "mean_power_w": sum(slot.power_w for slot in slots) / max(len(slots), 1),
        "slowest_bits_per_hz": slowest.bits_per_hz,
        "slowest_rate_bps": slowest.rate_bps,
        "longest_wait_s": max((each.longest_wait_s or 0.0 for each in service), default=None),
    }


def comparison_rows(
    compared: dict[str, dict[str, Any]], has_band: bool
) -> Iterator[tuple[str, ...]]:
    """The headings, and a row for the plan and for each baseline."""
    yield "scheme", "users", "slots", "mean dBm", f"slowest {_unit(has_band)}", "longest wait s"
    for name, each in compared.items():
        figures = ("-",) * 3
        if each["users_served"]:
            rate = _rate(each["slowest_bits_per_hz"], each["slowest_rate_bps"])
            figures = f"{dbm(each['mean_power_w']):.2f}", rate, f"{each['longest_wait_s']:g}"
        yield _NAMES[name], str(each["users_served"]), str(each["slots"]), *figures


def rate_rows(scenario: Scenario, result: Result) -> Iterator[tuple[str, ...]]:
    """The headings, and a row for each user who is served."""
    yield "user", "priority", _unit(scenario.bandwidth_hz is not None), "longest wait s"
    for user in scenario.users:
        if (each := result.service[str(user.id)]).longest_wait_s is not None:
            rate = _rate(each.bits_per_hz, each.rate_bps)
            yield str(user.id), f"{user.priority:g}", rate, f"{each.longest_wait_s:g}"


def _unit(has_band: bool) -> str:
    return "Mbit/s" if has_band else "bit/s/Hz"


def _rate(bits_per_hz: float, rate_bps: float | None) -> str:
    return f"{bits_per_hz if rate_bps is None else rate_bps / 1e6:#.4g}"
