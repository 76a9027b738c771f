"""Each beam over every direction from the vehicle, with the patch in which each user may be."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.figure import SubFigure
from matplotlib.patheffects import withStroke
from shapely.geometry import MultiPoint
from shapely.ops import unary_union

from uav_robust_bf.beamforming.coverage import beam_power_w, disc_rays, user_colours, user_rays
from uav_robust_bf.beamforming.geometry import map_from_body, to_db
from uav_robust_bf.beamforming.model import BeamformingProblem, Slot, User
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.tools.pictures.figure import label
from uav_robust_bf.tools.pictures.polar import PIXELS, draw_disc, on_disc

_MOST_PANELS = 12  # a judgement: with more, the labels cannot be read
_DEPTH_DB = 35  # the range of the colours, which shows the sidelobes


def draw_spots(
    figure: SubFigure, problem: BeamformingProblem, pose: Pose, slots: Sequence[Slot]
) -> None:
    beams = [(n, slot, k) for n, slot in enumerate(slots) for k in range(len(slot.users))]
    shown, colours = beams[:_MOST_PANELS], user_colours(problem)
    outlines = {
        user.id: _outline(problem, pose, user) for _, slot, _ in shown for user in slot.users
    }
    farthest_deg = max(np.hypot(*outline.T).max() for outline in outlines.values())
    widest_deg = float(np.clip(farthest_deg + 5, 90, 180))
    in_map = disc_rays(widest_deg, PIXELS, PIXELS)
    rays = in_map @ map_from_body(pose)
    weights = np.column_stack([slot.weights[:, k] for _, slot, k in shown])
    power_dbm = to_db(beam_power_w(problem.array, weights, rays)) + 30
    top_dbm, is_covered = float(power_dbm.max()), problem.array.covers(rays)
    power_dbm[~is_covered] = np.nan
    columns = math.ceil(math.sqrt(len(shown)))
    grid = figure.subplots(math.ceil(len(shown) / columns), columns, squeeze=False).ravel()
    halo = [withStroke(linewidth=3.5, foreground="white")]
    for axes in grid[len(shown) :]:
        axes.set_axis_off()
    for axes, (n, slot, k), beam in zip(grid, shown, power_dbm.T, strict=False):
        image = draw_disc(axes, beam, widest_deg, (top_dbm - _DEPTH_DB, top_dbm), "bone")
        own = slot.users[k]
        for user in slot.users:
            line = "-" if user is own else ":"
            axes.plot(*outlines[user.id].T, line, color=colours[user.id], path_effects=halo)
        turn = f", slot {n + 1}" if len(slots) > 1 else ""
        title = f"{label(own.id)}{turn}\nSINR ≥ {slot.worst_sinr_db[k]:.1f} dB"
        axes.set_title(title, loc="center", color=colours[own.id], size=11 if columns < 3 else 8)
    figure.colorbar(image, ax=grid.tolist(), shrink=0.6, label="radiated power (dBm EIRP)")
    part = "" if len(shown) == len(beams) else f", first {len(shown)}"
    title = f"The beams{part}. Outlined: every direction a user may be in"
    figure.suptitle(title, size=12, weight="bold")
    grey = "" if is_covered[in_map[:, 2] < 0].all() else " Grey: no pattern."
    figure.supxlabel(f"North is up, straight down is the middle, rings are 30°.{grey}", size=10)


def _outline(problem: BeamformingProblem, pose: Pose, user: User) -> Floats:
    """The edge of a user's patch on the disc. A heading error bends it, so it is no one hull."""
    rows = list(on_disc(user_rays(problem, pose, user)[0]))
    pairs = [np.vstack(pair) for pair in pairwise(rows)] or rows
    patch: Any = unary_union([MultiPoint(points).convex_hull.buffer(0.2) for points in pairs])
    return np.array(patch.exterior.coords)
