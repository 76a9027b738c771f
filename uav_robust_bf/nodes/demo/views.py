"""What the demo shows: live status, the summary and the picture."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Group
from rich.table import Table
from rich.text import Text

from uav_robust_bf.beamforming.model import BeamformingProblem, Slot, User
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.output import printable
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import dbm
from uav_robust_bf.nodes.beamforming.settings import BfSettings
from uav_robust_bf.nodes.demo.watcher import Watcher
from uav_robust_bf.nodes.mock.settings import MockSettings
from uav_robust_bf.scheduling.decision import Status
from uav_robust_bf.tools.pictures.cell import draw_cell
from uav_robust_bf.tools.pictures.site import SitePicture
from uav_robust_bf.world.globe import Projection, Px4Sphere, TangentPlane
from uav_robust_bf.world.sight.links import ANTENNA_HEIGHT_M
from uav_robust_bf.world.site.loading import load_site
from uav_robust_bf.world.site.view import SiteView


def status_line(seen: Watcher) -> str:
    """The newest slot, in one line."""
    slot = seen.latest
    if slot is None:
        return "waiting for the nodes"
    parts = [f"slot {slot.slot} {Status(slot.status).name}"]
    if slot.user_ids:
        parts.append(f"{len(slot.user_ids)} of {len(slot.share_ids)} users")
        parts.append(f"{dbm(slot.power_w):.1f} dBm, jitter {slot.jitter_rad:.3f} rad")
    else:
        parts.append(slot.reason)
    if seen.pose and seen.goal:
        parts.append(f"goal {_distance_m(seen.pose, seen.goal):.0f} m away")
    if seen.control:
        parts.append(seen.control.partition(":")[0])
    return printable(", ".join(parts))


def live_view(seen: Watcher, headline: str) -> Group:
    return Group(Text(headline), _users_table(seen))


def summary(seen: Watcher, mock: MockSettings) -> Group:
    slots, truth = seen.statuses.total(), seen.truth
    others = [f"{n} {status.name}" for status, n in seen.statuses.items() if status != Status.OK]
    rows = {"Slots served": f"{seen.statuses[Status.OK]} of {slots} OK"}
    rows["Slots served"] += f" ({', '.join(others)})" if others else ""
    if truth.get("slots"):
        rows["SINR delivered"] = (
            f"on target in {truth['slots_met']:.0f} of {truth['slots']:.0f} slots scored by the "
            f"mock; worst margin {truth['worst_margin_db']:+.1f} dB"
        )
    if seen.solve_ms:
        median, tail = np.percentile(seen.solve_ms, [50, 99])
        rows["Solve time"] = f"median {median:.1f} ms, 99th percentile {tail:.1f} ms"
    if mock.flight_log:
        rows["Vehicle"] = f"as recorded in {Path(mock.flight_log).name}"
    elif seen.start and seen.pose and seen.goal:
        flown_m, left_m = _distance_m(seen.start, seen.pose), _distance_m(seen.pose, seen.goal)
        rows["Vehicle"] = f"{flown_m:.0f} m from its start, {left_m:.0f} m from its goal"
    if (lowest_m := truth.get("lowest_height_over_surface_m")) is not None:
        rows["Clearance"] = f"never under {lowest_m:.0f} m above the ground and the roofs"
    if seen.control:
        rows["Offboard"] = seen.control
    if seen.alarm:
        rows["Alarm"] = seen.alarm
    if unheard := seen.unheard():
        rows["Not heard"] = ", ".join(unheard)
    lines = [f"{name:<16}{value}" for name, value in rows.items()]
    unserved = zip(seen.latest.unserved_ids, seen.latest.unserved_reasons, strict=True)
    lines += [f"{'Unserved':<16}{user}: {why}" for user, why in unserved]
    if mock.flight_log or mock.gnss_logs:
        lines.append("A log cannot reveal its own error, so its estimates count as the truth.")
    return Group(_users_table(seen), Text(), *(Text(printable(line)) for line in lines))


def draw(path: Path, seen: Watcher, bf: BfSettings, mock: MockSettings) -> None:
    """The newest cycle of slots, with the users where they last reported."""
    globe = (TangentPlane if mock.vehicle == "ros" else Px4Sphere)(*mock.origin_deg)
    ups_m, pose = mock.ups_m(), seen.pose or Pose()
    view = _site(bf, globe, pose, mock.ground_z_m)
    users = {}
    for name, degrees in seen.places_deg.items():
        place_m, up_m = globe.to_map(*degrees), ups_m.get(name)
        if up_m is None and view and bf.has_surface:
            ground_m = float(view.surface.ground_m(view.frame.to_site(place_m)))
            up_m = (
                view.frame.map_up_m(ground_m) + ANTENNA_HEIGHT_M
                if math.isfinite(ground_m)
                else None
            )
        users[name] = User(name, *place_m, bf.min_radius_m, bf.sinr_db, bf.noise_dbm, up_m)
    cycle = list(seen.sent)[-max(seen.latest.cycle_slots, 1) :]
    slots = [_slot(message, users) for message in cycle if users.keys() >= {*message.user_ids}]
    users |= {user.id: user for slot in slots for user in slot.users}
    jitter_rad = cycle[-1].jitter_rad if cycle else 0.0
    problem = BeamformingProblem(
        bf.array(),
        tuple(users.values()),
        jitter_rad,
        bf.height_error_m,
        mock.ground_z_m,
        fade_margin_db=bf.fade_margin_db,
    )
    unserved = dict(zip(seen.latest.unserved_ids, seen.latest.unserved_reasons, strict=True))
    site = SitePicture(view, list(seen.flown_m), unserved) if view else None
    fence = (view and view.file_fence) or (None if bf.fence_file else bf.fence())
    draw_cell(path, problem, pose, slots, seen.goal, fence, start=seen.start, site=site)


def _site(bf: BfSettings, globe: Projection, pose: Pose, ground_z_m: float) -> SiteView | None:
    """The site, if there is one. If its files cannot be read, the summary's alarm says why."""
    if not bf.has_keep_outs:
        return None
    try:
        site = load_site(bf, globe, bf.fence(), (pose.east_m, pose.north_m), bf.max_range_m)
    except InputError:
        return None
    view = SiteView.of_scenario(site, globe)
    offset_m = view.frame.height_offset_m - ground_z_m
    return replace(view, frame=replace(view.frame, height_offset_m=offset_m))


def _slot(message: Any, known: dict[str, User]) -> Slot:
    columns = zip(message.user_ids, message.radius_m, message.target_sinr_db, strict=True)
    users = tuple(
        replace(known[id_], radius_m=radius, sinr_db=sinr) for id_, radius, sinr in columns
    )
    weights = (np.array(message.real) + 1j * np.array(message.imag)).reshape(-1, len(users))
    return Slot(users, weights, tuple(message.worst_sinr_db), message.status == Status.OK)


def _users_table(seen: Watcher) -> Table:
    table = Table("User", box=None, pad_edge=False)
    for heading in ("Target dB", "Bound dB", "Delivered dB", "Lowest dB", "Share"):
        table.add_column(heading, justify="right")
    slot = seen.latest
    for user, share in sorted(zip(slot.share_ids, slot.share, strict=True)) if slot else ():
        true_db = (seen.truth.get(f"{key} {user}") for key in ("sinr_db", "lowest_sinr_db"))
        levels_db = (*seen.promised_db.get(user, (None, None)), *true_db)
        cells = ("-" if level is None else f"{level:.1f}" for level in levels_db)
        table.add_row(Text(printable(user)), *cells, f"{share:.0%}")
    return table


def _distance_m(one: Pose, other: Pose) -> float:
    return math.hypot(one.east_m - other.east_m, one.north_m - other.north_m)
