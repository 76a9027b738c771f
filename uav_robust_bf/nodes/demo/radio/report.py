"""The radio demo's results: its verdict, its summary and its picture."""

import math
from pathlib import Path

import numpy as np
from rich.console import Group
from rich.table import Table
from rich.text import Text

from uav_robust_bf.core.files.output import printable
from uav_robust_bf.nodes.demo.radio.datagram_link import FADE_DB, DatagramLink
from uav_robust_bf.nodes.demo.radio.link import SimulatedLink
from uav_robust_bf.nodes.demo.watcher import Watcher
from uav_robust_bf.tools.pictures.constellations import UserReception, draw_constellations

_RESTORED_WITHIN_S = 5.0  # the time in which feedback is meant to undo a fade
_MEASURED_WITHIN_DB = 0.5  # twice the scatter of one packet's SINR


def failure(link: SimulatedLink, watcher: Watcher) -> str:
    """Why the run does not count as a success; empty if it does."""
    if not (sent := sum(link.sent.values())):
        return "no packet was sent"
    if isinstance(link, DatagramLink) and link.has_missed:  # datagrams are lost during the fade
        is_restored = (link.restored_after_s or math.inf) <= _RESTORED_WITHIN_S
        return "" if is_restored else f"the fade was not undone within {_RESTORED_WITHIN_S:g} s"
    if _arrived(link) < link.min_delivered * sent:
        return f"under {link.min_delivered:.0%} arrived"
    for user, own in link.receivers.items():
        certified_db = watcher.certified_db.get(user, -math.inf)
        if own.sinr_db is not None and own.sinr_db < certified_db - _MEASURED_WITHIN_DB:
            return f"{user} got less than its certified SINR"
    return ""


def summary(link: SimulatedLink, watcher: Watcher) -> Group:
    """A table of each user's SINR and packets, and the lines of totals under it."""
    table = Table("User", box=None, pad_edge=False)
    for heading in ("Certified dB", "Measured dB", link.unit):
        table.add_column(heading, justify="right")
    for each in _receptions(link, watcher):
        levels = ("-" if db is None else f"{db:.1f}" for db in (each.certified_db, each.sinr_db))
        table.add_row(Text(printable(each.user)), *levels, f"{each.arrived} of {each.sent}")
    arrived, sent = _arrived(link), sum(link.sent.values())
    rows = {
        "Calibration": _calibration(link),
        "At once": f"several users in {watcher.shared_slots} of {watcher.statuses.total()} slots",
        link.unit: f"{arrived} of {sent} arrived ({arrived / max(sent, 1):.1%})",
    }
    if isinstance(link, DatagramLink) and link.faded_user:
        rows["Fade"] = _fade(link)
    lines = [f"{name:<16}{value}" for name, value in rows.items()]
    if why := failure(link, watcher):
        lines += [f"{'Failed':<16}{why}", *link.warnings[-1:]]
    return Group(Text(), table, Text(), *(Text(printable(line)) for line in lines))


def draw(path: Path, link: SimulatedLink, watcher: Watcher) -> None:
    """Draw each user's constellation into `path`."""
    draw_constellations(path, _receptions(link, watcher))


def _arrived(link: SimulatedLink) -> int:
    return sum(receiver.arrived for receiver in link.receivers.values())


def _receptions(link: SimulatedLink, watcher: Watcher) -> list[UserReception]:
    return [
        UserReception(
            user,
            np.array(own.constellation).ravel(),
            own.sinr_db,
            watcher.certified_db.get(user),
            own.arrived,
            link.sent.get(user, 0),
        )
        for user, own in link.receivers.items()
    ]


def _fade(link: DatagramLink) -> str:
    outcome = "never had its target again" if link.has_missed else "kept its target"
    if link.restored_after_s is not None:
        outcome = f"had its target again after {link.restored_after_s:.1f} s"
    return f"{link.faded_user} lost {FADE_DB:g} dB, and {outcome}"


def _calibration(link: SimulatedLink) -> str:
    true = link.chains / link.chains[0]
    worst = f"chains off by up to {np.abs(np.angle(true, deg=True)).max():.0f}°"
    if link.calibration is None:
        return f"none; {worst}"
    miss = np.abs(link.calibration.gains / true - 1).max()
    left = link.calibration.least_error
    return f"{worst}, found within {miss:.1%}; response error {left:.3f}"
