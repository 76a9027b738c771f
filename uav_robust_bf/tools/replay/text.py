"""Puts a replay's summary into sentences and table rows, for the terminal and the report."""

import math

from uav_robust_bf.core.files.output import printable
from uav_robust_bf.tools.replay.summary import Summary

# The heading, the summary's key and the format of each column of numbers.
_COLUMNS = (
    ("target dB", "target_sinr_db", ".1f"),
    ("least dB", "min_sinr_db", ".1f"),
    ("median dB", "median_sinr_db", ".1f"),
    ("longest outage s", "longest_outage_s", ".1f"),
    ("longest wait s", "longest_wait_s", ".1f"),
    ("bit/s/Hz", "bits_per_hz", ".2f"),
    ("bit/s", "rate_bps", ",.0f"),
)
USER_HEADINGS = ("scheme", "user", "served", "target met", *(column[0] for column in _COLUMNS))


def heading(summary: Summary) -> str:
    """One line that names the flight, its length and its number of slots."""
    where = "moved to the scenario's places" if summary["moved_to_scenario"] else "as logged"
    return printable(
        f"{summary['flight']}: {summary['duration_s']:.0f} s, {summary['slots']:,} slots, "
        f"attitude at {summary['attitude_rate_hz']:.0f} Hz, {where}"
    )


def jitter_lines(summary: Summary) -> list[str]:
    """Sentences on how well the jitter bound α covered the array's movement."""
    jitter = summary["jitter"]
    if not jitter["scored_slots"]:
        return ["The attitude stream is too short or too sparse to measure α from."]
    lines = [
        f"The measured part of α covered the array's movement in {percent(jitter['covered_share'])}"
        f" of {jitter['scored_slots']:,} scored slots.",
        f"It averaged {jitter['mean_rad']:.3f} rad. The movement's 99th percentile was "
        f"{jitter['moved_p99_rad']:.3f} rad, and its largest {jitter['moved_max_rad']:.3f} rad.",
    ]
    if jitter["alpha_covered_share"] is not None:
        lines.append(
            f"With the estimator's error, α averaged {jitter['alpha_mean_rad']:.3f} rad and "
            f"covered {percent(jitter['alpha_covered_share'])}."
        )
    return lines


def scheme_lines(summary: Summary) -> list[str]:
    """For each scheme, how its users fared, then why slots or users went without."""
    lines = []
    for name, scheme in summary["schemes"].items():
        if not scheme["users"] and "same_status_share" not in scheme:
            continue
        if scheme["met_share"] is None:
            lines.append(f"{name}: no weights that could be scored.")
        else:
            lines.append(
                f"{name}: users were served in {percent(scheme['served_share'])} of slots, and met "
                f"their target in {percent(scheme['met_share'])} of those. Median power "
                f"{scheme['median_power_dbm']:.1f} dBm."
            )
        if (same := scheme.get("same_status_share")) is not None:
            lines.append(f"  The replay had the same status in {percent(same)} of these slots.")
        for status, count in scheme["status_slots"].items():
            why = scheme["status_reasons"].get(status)
            if status == "ok":
                why = f"{scheme['ok_slots_missed']:,} missed a target"
            slots = f"{count:,} slot{'s' * (count != 1)}"
            lines.append(f"  {slots} {status.upper()}: {why}")
        lines += [
            f"  {user['id']} was unserved at times: {user['unserved_reason']}"
            for user in scheme["users"]
            if user["unserved_reason"]
        ]
    return [printable(line) for line in lines]


def user_rows(summary: Summary) -> list[tuple[str, ...]]:
    """A row for each scheme and user, under USER_HEADINGS."""
    return [
        (
            name,
            printable(user["id"]),
            percent(user["served_share"]),
            percent(user["met_share"]),
            *("-" if user[key] is None else f"{user[key]:{form}}" for _, key, form in _COLUMNS),
        )
        for name, scheme in summary["schemes"].items()
        for user in scheme["users"]
    ]


def percent(share: float | None) -> str:
    """A share as a percentage, rounded down so that 100% means every one."""
    return "-" if share is None else f"{math.floor(share * 1000 + 1e-6) / 10:.1f}%"
