"""The beams. Those of a line of elements depend on one angle, and are drawn against u."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.coverage import (
    array_heading,
    beam_power_w,
    beam_sinr_db,
    user_colours,
    user_rays,
)
from uav_robust_bf.beamforming.geometry import to_db
from uav_robust_bf.beamforming.model import BeamformingProblem, Slot
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.tools.pictures.figure import HALO, label
from uav_robust_bf.tools.pictures.spots import draw_spots

_U = np.linspace(-1, 1, 2001)
_U_LABEL = "direction u: cosine of the angle from the array's axis"
_MOST_PANELS = 12  # a judgement: with more, the labels cannot be read
_DEPTH_DB = 40  # the range of the axis, which shows the sidelobes and the start of each null
_LETTER_EM = 0.7  # the mean width of a bold letter


def draw_beams(
    figure: SubFigure, problem: BeamformingProblem, pose: Pose, slots: Sequence[Slot]
) -> None:
    if not slots:
        figure.text(0.5, 0.5, "No beams", ha="center")
    elif problem.array.blind_axis is None:
        draw_spots(figure, problem, pose, slots)
    elif len(slots) == 1:
        upper, lower = figure.subplots(2, sharex=True)
        _draw_power(upper, problem, pose, slots[0], 11)
        upper.set_title("The beams. Shaded: every direction a user may be in", pad=22)
        upper.set_ylabel("radiated power (dBm EIRP)")
        _draw_sinr(lower, problem, pose, slots[0])
    else:
        _draw_turns(figure, problem, pose, slots)


def _draw_turns(
    figure: SubFigure, problem: BeamformingProblem, pose: Pose, slots: Sequence[Slot]
) -> None:
    shown = slots[:_MOST_PANELS]
    columns = math.ceil(len(shown) / 4)
    rows = math.ceil(len(shown) / columns)
    for index, slot in enumerate(shown):
        axes = figure.add_subplot(rows, columns, index + 1)
        _draw_power(axes, problem, pose, slot, 10 if columns == 1 else 8)
        axes.tick_params(labelsize=8)
        axes.set_ylabel(f"slot {index + 1}", size=10)
    part = "" if len(shown) == len(slots) else f", first {len(shown)} slots"
    title = f"The beams (dBm EIRP){part}. Shaded: where a user may be"
    figure.suptitle(title, size=12, weight="bold")
    figure.supxlabel(_U_LABEL, size=11)


def _fan(array: Array) -> Floats:
    """A ray in the body frame for each value of u."""
    axis = array_heading(array, Pose())
    across = np.cross(axis, np.eye(3)[np.abs(axis).argmin()])
    across /= np.linalg.norm(across)
    return np.asarray(np.outer(_U, axis) + np.outer(np.sqrt(1 - _U**2), across))


def _intervals(problem: BeamformingProblem, pose: Pose, slot: Slot) -> Floats:
    """Each user's least and greatest u, and its longest range: (3, K)."""
    axis, rows = array_heading(problem.array, pose), []
    for user in slot.users:
        rays, range_m = user_rays(problem, pose, user)
        rows.append(((rays @ axis).min(), (rays @ axis).max(), range_m))
    return np.transpose(rows)


def _shade_intervals(
    axes: Axes, problem: BeamformingProblem, pose: Pose, slot: Slot
) -> list[float]:
    """Shade each user's interval of u, and give the middles."""
    (lows, highs, _), colours = _intervals(problem, pose, slot), user_colours(problem)
    for user, low, high in zip(slot.users, lows, highs, strict=True):
        axes.axvspan(low, high, color=colours[user.id], alpha=0.22)
    axes.set_xlim(-1, 1)
    return list((lows + highs) / 2)


def _draw_power(
    axes: Axes, problem: BeamformingProblem, pose: Pose, slot: Slot, text_size: int
) -> None:
    power_dbm = to_db(beam_power_w(problem.array, slot.weights, _fan(problem.array))) + 30
    middles, colours = _shade_intervals(axes, problem, pose, slot), user_colours(problem)
    names = [label(user.id) for user in slot.users]
    crowded = _would_overlap(axes, names, middles, text_size)
    for user, name, beam, middle in zip(slot.users, names, power_dbm.T, middles, strict=True):
        axes.plot(_U, beam, color=colours[user.id], linewidth=text_size / 6)
        side = "center" if abs(middle) < 0.9 else "left" if middle < 0 else "right"
        text = axes.text(middle, 1.02, name, transform=axes.get_xaxis_transform(), ha=side)
        text.set(color=colours[user.id], weight="bold", size=text_size)
        if crowded:  # upright, inside its own band
            text.set(y=0.98, rotation=90, va="top", path_effects=HALO, clip_on=True)
    peaks = power_dbm.max(axis=0)
    axes.set_ylim(min(peaks.max() - _DEPTH_DB, peaks.min() - 10), peaks.max() + 3)


def _would_overlap(axes: Axes, names: list[str], middles: list[float], text_size: int) -> bool:
    """Whether names written across at `middles` would run into each other."""
    width_pt = axes.bbox.width * 72 / axes.figure.dpi
    letter_u = 2 * _LETTER_EM * text_size / width_pt
    row = sorted(zip(middles, map(len, names), strict=True))
    return any(b - a < letter_u * (m + n + 2) / 2 for (a, m), (b, n) in pairwise(row))


def _draw_sinr(axes: Axes, problem: BeamformingProblem, pose: Pose, slot: Slot) -> None:
    (low, high, range_m), colours = _intervals(problem, pose, slot), user_colours(problem)
    sinr = beam_sinr_db(problem, slot, _fan(problem.array), range_m)
    _shade_intervals(axes, problem, pose, slot)
    for k, user in enumerate(slot.users):
        axes.plot(_U, sinr[:, k], color=colours[user.id], linewidth=1.8)
    targets = [user.sinr_db for user in slot.users]
    if len(set(targets)) == 1:
        axes.axhline(targets[0], color="k", linestyle="--", linewidth=1)
    else:
        axes.hlines(targets, low, high, color="k", linestyle="--", linewidth=1)
    top = max(float(sinr.max()), *targets)
    axes.set(ylim=(min(targets) - 12, top + 2), xlabel=_U_LABEL, ylabel="SINR (dB)")
    verdict = "stays over" if slot.certified else "may fall under"
    axes.set_title(f"In its shaded band, SINR {verdict} the dashed target")
