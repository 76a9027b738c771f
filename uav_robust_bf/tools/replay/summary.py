"""Reduces a replay to its summary figures, and writes its CSV file with a row for each slot."""

import csv
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uav_robust_bf.core.files.output import atomic_output, printable
from uav_robust_bf.core.numeric import Floats, dbm
from uav_robust_bf.scheduling.decision import Status
from uav_robust_bf.tools.replay.inputs import ReplayInputs
from uav_robust_bf.tools.replay.published_weights import PUBLISHED
from uav_robust_bf.tools.replay.run import Run
from uav_robust_bf.tools.replay.scorer import ATTITUDE_GAP_S
from uav_robust_bf.tools.replay.service import SLACK_DB, service_figures

CAVEAT = (
    "Slots are scored against the logs' own estimates. A log cannot reveal its own estimator's "
    "error: a wrong heading or a biased GNSS fix does not show here."
)

Summary = dict[str, Any]


def summarise(inputs: ReplayInputs, runs: Sequence[Run]) -> Summary:
    """Everything that `--json` prints. A figure with no slots behind it is None."""
    flight, notes = inputs.flight, list(inputs.notes)
    steps_s = np.diff([sample.time_s for sample in flight.attitudes])
    waits_s = np.diff(inputs.recording.attitude_arrivals_s) if inputs.recording else steps_s
    if len(gaps_s := waits_s[waits_s > ATTITUDE_GAP_S]):
        gaps = f"{len(gaps_s)}, {gaps_s.sum():.1f} s in all"
        which = "" if inputs.recording else ", which get no slots"
        notes.append(f"{flight.name}: gaps in the attitude{which}: {gaps}.")
    if resets := sum(sample.reset for sample in flight.attitudes):
        notes.append(f"{flight.name}: attitude resets, which are not jitter: {resets}.")
    if (
        tilt_rad := max(a.error_rad for a in flight.attitudes)
    ) > inputs.settings.attitude_error_rad:
        stated = f"the estimator puts its tilt's error at up to {tilt_rad:.2f} rad"
        notes.append(f"{flight.name}: {stated}, and α includes that.")
    heading_rad = max(a.heading_error_rad for a in flight.attitudes)
    if heading_rad > max(inputs.settings.heading_error_rad, 0.005):
        stated = f"the heading's variance and drift reach {heading_rad:.2f} rad"
        notes.append(f"{flight.name}: {stated}, which the weights cover apart from α.")
    notes += [
        note for run in runs if run is runs[0] or run.scheme == PUBLISHED for note in run.notes
    ]
    schemes = {run.scheme: _scheme(inputs, run) for run in runs}
    if runs[-1].scheme == PUBLISHED:
        rows = _rows_in_force(runs[0], runs[-1].decided_s, inputs)
        same = runs[-1].status[rows >= 0] == runs[0].status[rows[rows >= 0]]
        schemes[PUBLISHED]["same_status_share"] = _figure(np.mean, same)
    return {
        "flight": flight.name,
        "duration_s": round(flight.end_s - flight.start_s, 3),
        "attitude_rate_hz": round(1 / float(np.median(steps_s)), 1),
        "slots": len(runs[0].time_s),
        "moved_to_scenario": inputs.moved,
        "topics": inputs.recording.topics.roles if inputs.recording else None,
        "site": _site_lines(inputs, runs[0]),
        "jitter": _jitter(runs[0]),
        "schemes": schemes,
        "notes": notes,
        "caveat": CAVEAT,
    }


def _site_lines(inputs: ReplayInputs, run: Run) -> list[str]:
    """What the fence allows and forbids, any doubts about the site's files, and any trespass."""
    fence, view = inputs.fence or inputs.settings.fence(), inputs.site or run.site
    lines = list(view.site.notes) if view and view.site else []
    if inputs.settings.fence_file or (view and view.file_fence):
        lines += [run.site_problem] if not view else []
    elif fence.is_circle:
        lines.insert(0, f"The fence is a circle of radius {fence.radius_m:g} m.")
    else:
        lines.insert(0, f"The fence is a polygon with {len(fence.corners_m)} corners.")
    lines += [f"In {n:,} slots the vehicle was {where}." for where, n in run.trespasses.items()]
    return [line for line in lines if line]


def _jitter(run: Run) -> Summary:
    scored = np.isfinite(run.jitter_rad + run.moved_rad)
    whole = np.isfinite(run.alpha_rad + run.moved_rad)
    return {
        "scored_slots": int(scored.sum()),
        "covered_share": _figure(np.mean, (run.moved_rad <= run.jitter_rad)[scored]),
        "mean_rad": _figure(np.mean, run.jitter_rad),
        "moved_p99_rad": _figure(lambda moved: np.percentile(moved, 99), run.moved_rad),
        "moved_max_rad": _figure(np.max, run.moved_rad),
        "alpha_covered_share": _figure(np.mean, (run.moved_rad <= run.alpha_rad)[whole]),
        "alpha_mean_rad": _figure(np.mean, run.alpha_rad),
        "heading_error_max_rad": _figure(np.max, run.heading_rad),
    }


def _scheme(inputs: ReplayInputs, run: Run) -> Summary:
    scored = np.isfinite(run.sinr_db)
    met = run.sinr_db >= run.target_db - SLACK_DB
    missed = np.any(scored & ~met, axis=1)
    users = [
        {
            "id": user.id,
            "log": user.log,
            "target_sinr_db": _target_db(run.target_db[:, column], user.sinr_db),
            "served_share": _figure(np.mean, np.isfinite(run.bound_db[:, column])),
            "scored_slots": int(scored[:, column].sum()),
            "met_share": _figure(np.mean, met[scored[:, column], column]),
            "min_sinr_db": _figure(np.min, run.sinr_db[:, column]),
            "median_sinr_db": _figure(np.median, run.sinr_db[:, column]),
            "median_radius_m": _figure(np.median, run.radius_m[:, column]),
            **service_figures(run, column, inputs.settings),
            "unserved_reason": run.unserved.get(user.id),
        }
        for column, user in enumerate(inputs.users)
    ]
    statuses = sorted(run.reasons)
    return {
        "status_slots": {s.name.lower(): int(np.sum(run.status == s)) for s in statuses},
        "status_reasons": {s.name.lower(): run.reasons[s] for s in statuses if run.reasons[s]},
        "served_share": _figure(np.mean, np.isfinite(run.bound_db)),
        "met_share": _figure(np.mean, met[scored]),
        "ok_slots_missed": int(np.sum(missed & (run.status == Status.OK))),
        "false_bounds": int(np.sum(run.sinr_db < run.bound_db - SLACK_DB)),
        "median_power_dbm": _figure(np.median, power_dbm(run)),
        "users": users,
    }


def _target_db(served_db: Floats, asked_db: float) -> float:
    """The user's median target, since a recorded node may have had others than the replay."""
    return asked_db if (median_db := _figure(np.median, served_db)) is None else median_db


def _rows_in_force(run: Run, times_s: Floats, inputs: ReplayInputs) -> NDArray[np.intp]:
    """At each time, the row of the slot that began last, or −1 if that was long before."""
    order = np.argsort(run.decided_s, kind="stable")
    latest = np.searchsorted(run.decided_s[order], times_s, side="right") - 1
    is_recent = times_s - run.decided_s[order[latest]] < 2 * inputs.settings.slot_s
    return np.where((latest >= 0) & is_recent, order[latest], -1)


def _figure(statistic: Callable[[Any], Any], values: Any) -> float | None:
    """A statistic of the finite values, or None if there are none."""
    known = values[np.isfinite(values)]
    return round(float(statistic(known)), 6) if len(known) else None


def power_dbm(run: Run) -> Floats:
    """The total transmit power of each slot, or NaN where nothing was sent."""
    return np.array([dbm(power_w) if power_w > 0 else math.nan for power_w in run.power_w])


def write_csv(path: str | Path, inputs: ReplayInputs, runs: Sequence[Run]) -> None:
    """Write a row for each slot. Ids appear only inside headings, so none can act as a formula."""
    first = runs[0]
    columns: list[tuple[str, Any, int]] = [
        ("time_s", first.time_s, 6),
        ("jitter_rad", first.jitter_rad, 6),
        ("alpha_rad", first.alpha_rad, 6),
        ("moved_rad", first.moved_rad, 6),
        *zip(("east_m", "north_m", "altitude_m"), first.position_m.T, (3, 3, 3), strict=True),
    ]
    ids = [printable(user.id) for user in inputs.users]
    columns += [(f"radius_m[{name}]", first.radius_m[:, k], 3) for k, name in enumerate(ids)]
    for run in runs:
        prefix = "" if run is first else f"{run.scheme}_"
        rows = _rows_in_force(run, first.decided_s, inputs)
        statuses = [Status(run.status[row]).name.lower() * bool(row >= 0) for row in rows]
        levels = {"power_dbm": power_dbm(run)}
        for k, name in enumerate(ids):
            levels[f"bound_db[{name}]"] = run.bound_db[:, k]
            levels[f"sinr_db[{name}]"] = run.sinr_db[:, k]
        columns.append((f"{prefix}status", statuses, 0))
        for heading, values in levels.items():
            columns.append((prefix + heading, np.where(rows >= 0, values[rows], np.nan), 3))
    columns.append(("heading_error_rad", first.heading_rad, 6))
    with atomic_output(path) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(heading for heading, _, _ in columns)
        for row in range(len(first.time_s)):
            writer.writerow(_cell(values[row], digits) for _, values, digits in columns)


def _cell(value: float | str, digits: int) -> str:
    if isinstance(value, str):
        return value
    return f"{value:.{digits}f}" if math.isfinite(value) else ""
