"""Draws the plots of a replay's report."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.tools.pictures.figure import figure_file, label
from uav_robust_bf.tools.pictures.site import draw_site
from uav_robust_bf.tools.replay.as_logged import places_m
from uav_robust_bf.tools.replay.inputs import ReplayInputs
from uav_robust_bf.tools.replay.published_weights import PUBLISHED
from uav_robust_bf.tools.replay.run import Run
from uav_robust_bf.tools.replay.service import SLACK_DB
from uav_robust_bf.tools.replay.summary import power_dbm

USERS_IN_A_PICTURE = 8  # so that one picture with its time axis fits on a few screens
_WIDTH_IN = 10  # that of the report's text
_LEAST_VIEW_M = 30.0  # from the middle of a map to its edge, so that a hover does not fill it
_COLOURS = {"exact": "#0072b2", "paper": "#e69f00", "nonrobust": "#999999", PUBLISHED: "#7fd1ae"}
_MISS = "#cc3311"
_BELOW_TARGET_DB = 25  # lower SINRs are drawn at the foot of the plot


def draw_jitter(path: Path, inputs: ReplayInputs, runs: Sequence[Run]) -> None:
    """Plot the jitter bound α and the array's movement against time."""
    run = runs[0]
    time_s = run.time_s - inputs.flight.start_s
    missed = run.moved_rad > run.jitter_rad
    with figure_file(path, _WIDTH_IN, 3.6) as figure:
        axes = figure.subplots()
        axes.plot(time_s, run.moved_rad, color="0.15", lw=1, label="movement that followed")
        axes.plot(time_s, run.jitter_rad, color=_COLOURS["exact"], label="measured part of α")
        if np.isfinite(run.alpha_rad).any():
            axes.plot(time_s, run.alpha_rad, color="#9ecae1", label="whole α", zorder=1.8)
        if np.any(run.heading_rad > 0):
            axes.plot(time_s, run.heading_rad, color="#cc79a7", lw=1, label="heading's bound")
        if missed.any():
            axes.plot(time_s[missed], run.moved_rad[missed], "x", color=_MISS, label="not covered")
        resets_s = [a.time_s - inputs.flight.start_s for a in inputs.flight.attitudes if a.reset]
        for number, reset_s in enumerate(resets_s):
            axes.axvline(reset_s, color="0.6", ls=":", label="_" * number + "estimator reset")
        axes.set(ylabel="angle (rad)", ylim=(0, None))
        _time_axis(axes, inputs)
        _legend(axes)


def draw_sinr(path: Path, inputs: ReplayInputs, runs: Sequence[Run], first: int = 0) -> None:
    """Plot the SINR of some users against time, from number `first` on.

    The picture with the last user also has the transmit power.
    """
    users = inputs.users[first : first + USERS_IN_A_PICTURE]
    has_power = users[-1] is inputs.users[-1]
    with figure_file(path, _WIDTH_IN, 0.8 + 1.7 * (len(users) + has_power)) as figure:
        panels = figure.subplots(len(users) + has_power, sharex=True)
        for column, (user, axes) in enumerate(zip(users, panels, strict=False), first):
            for run in runs:
                got_db = np.maximum(run.sinr_db[:, column], user.sinr_db - _BELOW_TARGET_DB)
                time_s = _dots(axes, inputs, got_db, run)
                if run is runs[0] or run.scheme == PUBLISHED:
                    missed = run.sinr_db[:, column] < run.target_db[:, column] - SLACK_DB
                    axes.plot(time_s[missed], got_db[missed], "x", color=_MISS, zorder=5)
            axes.axhline(user.sinr_db, color="0.15", ls="--", lw=1, label="target", zorder=4)
            is_served = any(np.isfinite(run.target_db[:, column]).any() for run in runs)
            title = f"User {label(user.id)}" + ("" if is_served else ": never served")
            axes.set(ylabel="SINR (dB)", title=title)
            axes.grid(True)
        if has_power:
            for run in runs:
                _dots(panels[-1], inputs, power_dbm(run), run)
            panels[-1].set(ylabel="dBm", title="Transmit power")
        _time_axis(panels[-1], inputs)
        _legend(panels[0])


def draw_paths(path: Path, inputs: ReplayInputs, runs: Sequence[Run]) -> None:
    """Plot the paths from above, close up and with the whole fence, and the vehicle's height."""
    run, view = runs[0], inputs.site or runs[0].site
    fence = inputs.fence or (None if inputs.settings.fence_file else inputs.settings.fence())
    fence = (view and view.file_fence) or fence
    rings_m = (fence.outlines_m or (fence.outline_m(),)) if fence else ()
    trails = [("vehicle", run.position_m[:, :2], "0.15", "^")]
    for user in inputs.users if inputs.flight.origins else ():
        flown = [fix for fix in user.fixes if fix.time_s <= inputs.flight.end_s]
        points_m = np.reshape(places_m(inputs.flight, flown), (-1, 2))
        trails.append((label(user.id), points_m, "#009e73", "o"))
    paths_m = [points_m for _, points_m, _, _ in trails]
    ups_m = run.position_m[np.isfinite(run.position_m[:, 2]), 2]
    with figure_file(path, _WIDTH_IN, 8.2) as figure:
        panels = figure.subplot_mosaic("ab;cc", gridspec_kw={"height_ratios": (2, 1)})
        close, whole, height = (panels[name] for name in "abc")
        for axes, shown_m in ((close, paths_m), (whole, [*paths_m, *rings_m])):
            centre_m, half_m = _square(axes, np.vstack(shown_m))
            keys = []
            if view and len(ups_m):
                keys = draw_site(axes, view, float(np.median(ups_m)), centre_m, half_m)
            for ring_m in rings_m:
                (edge,) = axes.plot(*ring_m.T, color=_MISS, lw=1.5, ls="--", label="fence")
            for name, points_m, colour, marker in trails:
                _trail(axes, points_m, name * (axes is close), colour, marker)
        close.set(title="From above", ylabel="north (m)")
        whole.set(title="With the fence")
        if rings_m:
            whole.legend(
                handles=[edge, *keys], loc="lower left", fontsize=8, frameon=True, framealpha=0.9
            )
        ground_m = np.array([inputs.ground_up_m(time_s) for time_s in run.time_s])
        if view and view.surface.terrain:
            under_m = view.surface.ground_m(view.frame.to_site(run.position_m[:, :2]))
            ground_m = under_m + view.frame.map_up_m(0.0)
        height_m = run.position_m[:, 2] - ground_m
        height.plot(run.time_s - inputs.flight.start_s, height_m, color="0.15")
        height.axhline(inputs.settings.min_height_m, color=_MISS, ls="--", lw=1)
        height.annotate(
            "no service below min_height_m",
            (0, inputs.settings.min_height_m),
            xytext=(4, 4),
            textcoords="offset points",
            color=_MISS,
        )
        height.margins(y=0.12)
        height.set(ylabel="m", title="Height above the ground")
        _time_axis(height, inputs)


def _square(axes: Axes, points_m: Floats) -> tuple[Floats, float]:
    """Make the axes a square that holds the points, and return its centre and half its side."""
    known_m = points_m[np.isfinite(points_m[:, 0])]
    low_m, high_m = (known_m.min(axis=0), known_m.max(axis=0)) if len(known_m) else np.zeros((2, 2))
    centre_m, half_m = (low_m + high_m) / 2, max(0.62 * (high_m - low_m).max(), _LEAST_VIEW_M)
    east_m, north_m = ((at_m - half_m, at_m + half_m) for at_m in centre_m)
    axes.set(xlim=east_m, ylim=north_m, aspect="equal", xlabel="east (m)", autoscale_on=False)
    return centre_m, float(half_m)


def _trail(axes: Axes, points_m: Floats, name: str, colour: str, marker: str) -> None:
    known = points_m[np.isfinite(points_m[:, 0])]
    if len(known):
        axes.plot(*points_m.T, color=colour, lw=1)
        axes.plot(*known[-1], marker, color=colour)
        axes.annotate(name, tuple(known[-1]), xytext=(6, 6), textcoords="offset points")


def _dots(axes: Axes, inputs: ReplayInputs, values: Floats, run: Run) -> Floats:
    """Plot a dot for each slot of the run, and return the dots' times."""
    time_s, layer = run.time_s - inputs.flight.start_s, 3 if run.scheme == "exact" else 2
    size, colour = 7 if run.scheme == PUBLISHED else 3, _COLOURS[run.scheme]
    axes.plot(time_s, values, ".", ms=size, color=colour, label=run.scheme, zorder=layer)
    return np.asarray(time_s)


def _time_axis(axes: Axes, inputs: ReplayInputs) -> None:
    flight = inputs.flight
    axes.set_xlim(0, flight.end_s - flight.start_s)
    axes.set_xlabel(f"seconds after {flight.start_s:.1f} s on the log's clock")
    axes.grid(True)


def _legend(axes: Axes) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=6, borderaxespad=0, fontsize=10)
