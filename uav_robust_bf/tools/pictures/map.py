"""The cell from above: users, their discs, the vehicle, its goal and the ground coverage."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Patch
from matplotlib.transforms import ScaledTranslation

from uav_robust_bf.beamforming.coverage import array_heading, ground_m, margin_db, user_colours
from uav_robust_bf.beamforming.model import BeamformingProblem, Slot
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.tools.pictures.figure import HALO, label
from uav_robust_bf.world.fence import Fence

_GRID = 260
_FAR_M = 2500.0  # an unserved user this far from the vehicle would shrink the rest to a dot
_SHADED_USERS = 8  # more overlapping beams than this are mud, so only one slot is shaded


def draw_map(
    axes: Axes,
    cell: BeamformingProblem,
    pose: Pose,
    slots: Sequence[Slot],
    *,
    goal: Pose | None,
    start: Pose | None,
    fence: Fence | None,
) -> None:
    served = {user.id for slot in slots for user in slot.users}
    centre, half_m = _view(cell, [each for each in (pose, goal, start) if each], served)
    shaded = slots if len(served) <= _SHADED_USERS else slots[:1]
    for slot in shaded:
        _shade_coverage(axes, cell, pose, slot, centre, half_m)
    _draw_users(axes, cell, served, centre, half_m)
    if start and math.dist((start.east_m, start.north_m), (pose.east_m, pose.north_m)) < 1:
        start = None
    is_goal = start and not goal  # a goal that is given has a mark of its own
    _draw_vehicle(axes, cell, pose, half_m, "vehicle at goal" if is_goal else "vehicle")
    _draw_route(axes, pose, goal, start)
    if fence:
        _draw_fence(axes, fence, centre, half_m)
    axes.set(aspect="equal", xlabel="east (m)", ylabel="north (m)")
    axes.set(xlim=centre[0] + [-half_m, half_m], ylim=centre[1] + [-half_m, half_m])
    axes.set_title(f"The cell, from {pose.altitude_m - cell.ground_z_m:.0f} m up")
    handles = axes.get_legend_handles_labels()[0]
    if shaded:
        when = "" if len(shaded) == len(slots) else ", slot 1"
        handles.append(Patch(color="0.5", alpha=0.3, lw=0, label=f"ground a beam covers{when}"))
    axes.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.11), ncol=2)


def _view(cell: BeamformingProblem, poses: list[Pose], served: set[str]) -> tuple[Floats, float]:
    """The centre and half the side of a square around everything worth seeing."""
    discs = [(pose.east_m, pose.north_m, 50.0) for pose in poses]
    for user in cell.users:
        if user.id in served or math.dist((user.east_m, user.north_m), discs[0][:2]) < _FAR_M:
            discs.append((user.east_m, user.north_m, user.radius_m))
    table = np.array(discs)
    low, high = (table[:, :2] - table[:, 2:]).min(axis=0), (table[:, :2] + table[:, 2:]).max(axis=0)
    return (low + high) / 2, 0.68 * float(np.max(high - low))


def _shade_coverage(
    axes: Axes, cell: BeamformingProblem, pose: Pose, slot: Slot, centre: Floats, half_m: float
) -> None:
    steps = np.linspace(-half_m, half_m, _GRID)
    east, north = np.meshgrid(centre[0] + steps, centre[1] + steps)
    ground = ground_m(cell, slot, np.column_stack([east.ravel(), north.ravel()]))
    margins = margin_db(cell, pose, slot, ground)
    colours = user_colours(cell)
    for user, margin in zip(slot.users, margins.T, strict=True):
        if margin.max() > 0:
            field, tint = margin.reshape(east.shape), [colours[user.id]]
            axes.contourf(east, north, field, [0, margin.max() + 1], colors=tint, alpha=0.22)


def _draw_users(
    axes: Axes, cell: BeamformingProblem, served: set[str], centre: Floats, half_m: float
) -> None:
    colours, hidden = user_colours(cell), 0
    size = 12 if len(cell.users) <= _SHADED_USERS else 8
    for index, user in enumerate(cell.users):
        place = (user.east_m, user.north_m)
        if np.abs(place - centre).max() > half_m:
            hidden += 1
            continue
        tint = colours[user.id] if user.id in served else "0.45"
        axes.add_patch(Circle(place, user.radius_m, facecolor=tint, edgecolor="k", alpha=0.7))
        axes.plot(*place, "." if user.id in served else "x", color="k", markersize=5)
        under = sum(
            math.dist(place, (u.east_m, u.north_m)) < half_m / 25 for u in cell.users[:index]
        )
        # Labels of users on one spot are stacked.
        lift = ScaledTranslation(0, (4 + under * size) / 72, axes.figure.dpi_scale_trans)
        rise_m = round(cell.up_m(user) - cell.ground_z_m)
        height = f" {rise_m:+} m".replace("-", "\N{MINUS SIGN}") if rise_m else ""
        axes.text(
            user.east_m,
            user.north_m + user.radius_m,
            label(user.id) + height + ("" if user.id in served else " (no beam)"),
            transform=axes.transData + lift,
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


def _draw_vehicle(
    axes: Axes, cell: BeamformingProblem, pose: Pose, half_m: float, name: str
) -> None:
    place = np.array([pose.east_m, pose.north_m])
    reach = array_heading(cell.array, pose)[:2] * half_m * 0.13
    arrow = {"arrowstyle": "-|>", "color": "k", "linewidth": 2, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", tuple(place + reach), tuple(place - reach), arrowprops=arrow)
    name += ", array axis" if cell.array.blind_axis else ", forward"
    axes.plot(*place, "D", color="k", mec="w", ms=9, zorder=5, label=name)


def _draw_route(axes: Axes, pose: Pose, goal: Pose | None, start: Pose | None) -> None:
    if start:
        axes.plot([start.east_m, pose.east_m], [start.north_m, pose.north_m], ":", color="0.3")
        axes.plot(start.east_m, start.north_m, "D", color="w", mec="0.3", ms=7, label="start")
    if goal:
        axes.plot([pose.east_m, goal.east_m], [pose.north_m, goal.north_m], ":", color="0.3")
        axes.plot(goal.east_m, goal.north_m, "o", mfc="none", mec="k", ms=17, label="goal")


def _draw_fence(axes: Axes, fence: Fence, centre: Floats, half_m: float) -> None:
    corners = centre + half_m * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    if fence.clearance_m(corners).min() > 0:
        return  # out of sight, so it needs no place in the legend
    for index, ring in enumerate(fence.outlines_m or [fence.outline_m()]):
        axes.plot(*ring.T, "--", color="0.4", linewidth=1, label="_" if index else "geofence")
    if fence.is_part:
        axes.plot(*fence.outline_m().T, color="0.2", linewidth=1, label="part flown")
