"""Draws the map: the site, the users' discs, the vehicle, its route and the beams' coverage."""

import math
from collections.abc import Sequence
from itertools import count

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Patch

from uav_robust_bf.beamforming.coverage import array_heading, ground_m, margin_db, user_colours
from uav_robust_bf.beamforming.model import BeamformingProblem, Slot, User
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.tools.pictures.figure import HALO, label
from uav_robust_bf.tools.pictures.site import SitePicture, draw_site
from uav_robust_bf.world.fence import Fence

_GRID = 260  # points along each side of the coverage, which is about one for two pixels
_AXES_POINTS = 370  # about the side of the map in the smaller picture, for the labels' sizes
_FAR_M = 2500.0  # an unserved user this far from the vehicle would shrink the rest to a dot
_SHADED_USERS = 8  # more overlapping beams than this are mud, so only one slot is shaded


def draw_map(
    axes: Axes,
    legend_axes: Axes,
    problem: BeamformingProblem,
    pose: Pose,
    slots: Sequence[Slot],
    *,
    goal: Pose | None,
    start: Pose | None,
    fence: Fence | None,
    site: SitePicture,
) -> None:
    """Draw `slots` from above. Their weights are for `pose`."""
    served = {user.id for slot in slots for user in slot.users}
    places = [(each.east_m, each.north_m) for each in (pose, goal, start) if each]
    centre, half_m = _view(problem, [*places, *site.route_m], served)
    shaded = slots if len(served) <= _SHADED_USERS else slots[:1]
    if site.has_surface:  # Coverage is worked out for empty space, so it would mislead here.
        shaded, half_m = [], 0.85 * half_m
        _draw_rays(axes, problem, pose, site)
    keys = draw_site(axes, site.view, pose.altitude_m, centre, half_m) if site.view else []
    for slot in shaded:
        _shade_coverage(axes, problem, pose, slot, centre, half_m)
    _draw_users(axes, problem, served, centre, half_m, site)
    if start and math.dist((start.east_m, start.north_m), (pose.east_m, pose.north_m)) < 1:
        start = None
    is_goal = start and not goal  # a goal that is given has a mark of its own
    _draw_vehicle(axes, problem, pose, half_m, "vehicle at goal" if is_goal else "vehicle")
    _draw_route(axes, pose, goal, start, site.route_m)
    if fence:
        _draw_fence(axes, fence, centre, half_m)
    axes.set(aspect="equal", xlabel="east (m)", ylabel="north (m)")
    axes.set(xlim=centre[0] + [-half_m, half_m], ylim=centre[1] + [-half_m, half_m])
    axes.set_title(f"The map, from {pose.altitude_m - problem.ground_z_m:.0f} m up")
    handles = axes.get_legend_handles_labels()[0] + keys
    if shaded:
        when = "" if len(shaded) == len(slots) else ", slot 1"
        handles.append(Patch(color="0.5", alpha=0.3, lw=0, label=f"ground a beam covers{when}"))
    legend_axes.set_axis_off()
    columns = 3 if site.has_surface else 2
    legend = legend_axes.legend(handles=handles, loc="upper center", ncol=columns, fontsize=9)
    legend.set_in_layout(False)


def _view(
    problem: BeamformingProblem, places: list[tuple[float, float]], served: set[str]
) -> tuple[Floats, float]:
    """The centre and half the side of a square around everything worth seeing."""
    discs = [(*place, 50.0) for place in places]
    for user in problem.users:
        if user.id in served or math.dist((user.east_m, user.north_m), discs[0][:2]) < _FAR_M:
            discs.append((user.east_m, user.north_m, user.radius_m))
    table = np.array(discs)
    low, high = (table[:, :2] - table[:, 2:]).min(axis=0), (table[:, :2] + table[:, 2:]).max(axis=0)
    return (low + high) / 2, 0.68 * float(np.max(high - low))


def _shade_coverage(
    axes: Axes, problem: BeamformingProblem, pose: Pose, slot: Slot, centre: Floats, half_m: float
) -> None:
    steps = np.linspace(-half_m, half_m, _GRID)
    east, north = np.meshgrid(centre[0] + steps, centre[1] + steps)
    ground = ground_m(problem, slot, np.column_stack([east.ravel(), north.ravel()]))
    margins = margin_db(problem, pose, slot, ground)
    colours = user_colours(problem)
    for user, margin in zip(slot.users, margins.T, strict=True):
        if margin.max() > 0:
            field, tint = margin.reshape(east.shape), [colours[user.id]]
            axes.contourf(east, north, field, [0, margin.max() + 1], colors=tint, alpha=0.22)


def _draw_rays(axes: Axes, problem: BeamformingProblem, pose: Pose, site: SitePicture) -> None:
    """A line to each user in range, which shows whether it is in sight."""
    for is_blocked, style, colour, name in (
        (False, "-", "#1e8449", "in sight"),
        (True, ":", "#c0392b", "blocked"),
    ):
        ends = [
            point
            for user in problem.users
            if site.is_blocked(user.id) == is_blocked
            and not site.unserved.get(user.id, "").startswith("out of range")
            for point in ((pose.east_m, pose.north_m), (user.east_m, user.north_m), (np.nan,) * 2)
        ]
        if ends:
            axes.plot(*np.array(ends).T, style, color=colour, lw=1.1, zorder=0.9, label=name)


def _draw_users(
    axes: Axes,
    problem: BeamformingProblem,
    served: set[str],
    centre: Floats,
    half_m: float,
    site: SitePicture,
) -> None:
    colours, hidden = user_colours(problem), 0
    size = 12 if len(problem.users) <= _SHADED_USERS else 8
    taken: list[tuple[float, float, float]] = []
    for user in problem.users:
        place = (user.east_m, user.north_m)
        if np.abs(place - centre).max() > half_m:
            hidden += 1
            continue
        tint = colours[user.id] if user.id in served else "0.45"
        axes.add_patch(Circle(place, user.radius_m, facecolor=tint, edgecolor="k", alpha=0.7))
        axes.plot(*place, "." if user.id in served else "x", color="k", markersize=5)
        rise_m = 0 if site.has_surface else round(problem.up_m(user) - problem.ground_z_m)
        height = f" {rise_m:+} m".replace("-", "\N{MINUS SIGN}") if rise_m else ""
        why = " (blocked)" if site.is_blocked(user.id) else " (no beam)"
        text = label(user.id) + height + ("" if user.id in served else why)
        line_m = 2 * half_m * 1.15 * size / _AXES_POINTS
        axes.text(
            *_free_spot(taken, user, 0.55 * line_m * len(text), line_m),
            text,
            va="center",
            ha="center",
            color=tint,
            weight="bold",
            size=size,
            path_effects=HALO,
            in_layout=False,
        )
    axes.plot([], [], "o", color="0.6", mec="k", ms=10, label="user, somewhere in this disc")
    if hidden:
        note = f"unserved and off the map: {hidden}"
        axes.text(0.02, 0.02, note, transform=axes.transAxes, path_effects=HALO)


def _free_spot(
    taken: list[tuple[float, float, float]], user: User, width_m: float, line_m: float
) -> tuple[float, float]:
    """The middle of a label above or below a disc, clear of the `taken` labels, which it joins."""
    for step in count():
        offset_m = (-1) ** step * (user.radius_m + line_m * (0.8 + step // 2))
        east_m, north_m = user.east_m, user.north_m + offset_m
        if not any(
            abs(east_m - east) < (width_m + width) / 2 and abs(north_m - north) < 0.99 * line_m
            for east, north, width in taken
        ):
            break
    taken.append((east_m, north_m, width_m))
    return east_m, north_m


def _draw_vehicle(
    axes: Axes, problem: BeamformingProblem, pose: Pose, half_m: float, name: str
) -> None:
    place = np.array([pose.east_m, pose.north_m])
    reach = array_heading(problem.array, pose)[:2] * half_m * 0.13
    arrow = {"arrowstyle": "-|>", "color": "k", "linewidth": 2, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", tuple(place + reach), tuple(place - reach), arrowprops=arrow)
    name += ", array axis" if problem.array.blind_axis else ", forward"
    axes.plot(*place, "D", color="k", mec="w", ms=9, zorder=5, label=name)


def _draw_route(
    axes: Axes,
    pose: Pose,
    goal: Pose | None,
    start: Pose | None,
    route_m: Sequence[tuple[float, float]],
) -> None:
    if len(route_m) > 1 and (start or goal):
        axes.plot(*np.array(route_m).T, color="#154360", lw=2, path_effects=HALO, label="route")
    elif end := goal or start:
        axes.plot([end.east_m, pose.east_m], [end.north_m, pose.north_m], ":", color="0.3")
    if start:
        axes.plot(start.east_m, start.north_m, "D", color="w", mec="0.3", ms=7, label="start")
    if goal:
        axes.plot(goal.east_m, goal.north_m, "o", mfc="none", mec="k", ms=17, label="goal")


def _draw_fence(axes: Axes, fence: Fence, centre: Floats, half_m: float) -> None:
    corners = centre + half_m * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    if fence.clearance_m(corners).min() > 0:
        return  # out of sight, so it needs no place in the legend
    for index, ring in enumerate(fence.outlines_m or [fence.outline_m()]):
        axes.plot(*ring.T, "--", color="0.4", linewidth=1, label="_" if index else "geofence")
