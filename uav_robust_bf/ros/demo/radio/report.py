"""What the users received, as a summary and a picture."""

import math
from pathlib import Path

import numpy as np
from rich.console import Group
from rich.table import Table
from rich.text import Text

from uav_robust_bf.files.output import printable
from uav_robust_bf.ros.demo.radio.link import Link
from uav_robust_bf.ros.demo.watcher import Watcher
from uav_robust_bf.studies.pictures.constellations import Heard, draw_constellations

_LEAST_SHARE = 0.95
_MEASURED_WITHIN_DB = 0.5  # twice the scatter of one packet's SINR


def failure(link: Link, seen: Watcher) -> str:
    """Why the run does not count as a success; empty if it does."""
    if not (sent := sum(link.sent.values())):
        return "no packet was sent"
    if _arrived(link) < _LEAST_SHARE * sent:
        return f"under {_LEAST_SHARE:.0%} arrived"
    for user, own in link.receivers.items():
        certified_db = seen.certified_db.get(user, -math.inf)
        if own.sinr_db is not None and own.sinr_db < certified_db - _MEASURED_WITHIN_DB:
            return f"{user} got less than its certified SINR"
    return ""


def summary(link: Link, seen: Watcher) -> Group:
    table = Table("User", box=None, pad_edge=False)
    for heading in ("Certified dB", "Measured dB", "Packets"):
        table.add_column(heading, justify="right")
    for each in _heard(link, seen):
        levels = ("-" if db is None else f"{db:.1f}" for db in (each.certified_db, each.sinr_db))
        table.add_row(Text(printable(each.user)), *levels, f"{each.arrived} of {each.sent}")
    arrived, sent = _arrived(link), sum(link.sent.values())
    rows = {
        "Calibration": _calibration(link),
        "At once": f"several users in {seen.shared_slots} of {seen.statuses.total()} slots",
        "Packets": f"{arrived} of {sent} arrived ({arrived / max(sent, 1):.1%})",
    }
    lines = [f"{name:<16}{value}" for name, value in rows.items()]
    if why := failure(link, seen):
        lines += [f"{'Failed':<16}{why}", *link.warnings[-1:]]
    return Group(Text(), table, Text(), *(Text(printable(line)) for line in lines))


def draw(path: Path, link: Link, seen: Watcher) -> None:
    draw_constellations(path, _heard(link, seen))


def _arrived(link: Link) -> int:
    return sum(receiver.arrived for receiver in link.receivers.values())


def _heard(link: Link, seen: Watcher) -> list[Heard]:
    return [
        Heard(
            user,
            np.array(own.constellation).ravel(),
            own.sinr_db,
            seen.certified_db.get(user),
            own.arrived,
            link.sent.get(user, 0),
        )
        for user, own in link.receivers.items()
    ]


def _calibration(link: Link) -> str:
    true = link.chains / link.chains[0]
    worst = f"chains off by up to {np.abs(np.angle(true, deg=True)).max():.0f}°"
    if link.calibration is None:
        return f"none; {worst}"
    miss = np.abs(link.calibration.gains / true - 1).max()
    left = link.calibration.least_error
    return f"{worst}, found within {miss:.1%}; response error {left:.3f}"
