"""Draws the picture of `uav-bf solve --plot`: the map, beside the beams."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from uav_robust_bf.beamforming.model import BeamformingProblem, Slot
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import dbm
from uav_robust_bf.tools.pictures.beams import draw_beams
from uav_robust_bf.tools.pictures.figure import figure_file
from uav_robust_bf.tools.pictures.map import draw_map
from uav_robust_bf.tools.pictures.site import SitePicture
from uav_robust_bf.world.fence import Fence

_COLOURS = 8  # that `user_colours` has


def draw_cell(
    path: str | Path,
    problem: BeamformingProblem,
    pose: Pose,
    slots: Sequence[Slot],
    goal: Pose | None = None,
    fence: Fence | None = None,
    *,
    start: Pose | None = None,
    site: SitePicture | None = None,
) -> None:
    """Save a picture of `slots`, whose weights are for `pose`.

    `goal` is where the vehicle is going, and `start` is where it came from.
    """
    if len(problem.users) > _COLOURS:  # Colours repeat, so users who share a slot are put together.
        order = [user.id for slot in slots for user in slot.users] + [u.id for u in problem.users]
        problem = replace(
            problem, users=tuple(sorted(problem.users, key=lambda u: order.index(u.id)))
        )
    with figure_file(path, *((15, 8.6) if site and site.has_surface else (13, 6.6))) as figure:
        figure.suptitle(_headline(problem, slots), fontsize=14)
        halves = figure.add_gridspec(1, 2)
        left, right = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
        axes, legend_axes = left.subplots(2, gridspec_kw={"height_ratios": (6, 1)})
        draw_map(
            axes,
            legend_axes,
            problem,
            pose,
            slots,
            goal=goal,
            start=start,
            fence=fence,
            site=site or SitePicture(),
        )
        draw_beams(right, problem, pose, slots)


def _headline(problem: BeamformingProblem, slots: Sequence[Slot]) -> str:
    if not slots:
        return "No user is served"
    served, users = len({user.id for slot in slots for user in slot.users}), len(problem.users)
    who = f"{served} of {users}" if served < users else str(users)
    turns = "in one slot" if len(slots) == 1 else f"in {len(slots)} slots, by turns"
    power_dbm = dbm(sum(slot.power_w for slot in slots) / len(slots))
    verdict = "certified" if all(slot.certified for slot in slots) else "NOT certified"
    return (
        f"{who} user{'s' * (users > 1)} {turns}: {problem.array.elements}-element array, "
        f"{power_dbm:.1f} dBm, {verdict} for {problem.jitter_rad:.2g} rad of jitter"
    ).replace(" -", " \N{MINUS SIGN}")
