"""Parses the track points of a GPX file. Its waypoints and routes are ignored."""

from collections.abc import Iterator
from pathlib import Path

from uav_robust_bf.adapters.logs.tracks.parsed import ParsedTrack
from uav_robust_bf.adapters.logs.tracks.points import add_points
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.xml import xml_events

MAX_BYTES = 1 << 25  # a judgement, which holds days of points at 1 Hz

# GPX's own tags, and those of apps' extensions.
_KEYS = {
    "time": "time",
    "ele": "altitude",
    "geoidheight": "geoid",
    "hdop": "hdop",
    "fix": "fix",
    **dict.fromkeys(("accuracy", "accuracy_horizontal", "hacc"), "accuracy"),
    **dict.fromkeys(("accuracy_vertical", "vacc"), "up_accuracy"),
}


def read_gpx(path: str | Path) -> ParsedTrack:
    """The file's track points. One that is cut short gives those before the cut."""
    parsed = ParsedTrack()
    return add_points(_points(path, parsed), parsed)


def _points(path: str | Path, parsed: ParsedTrack) -> Iterator[dict[str, str]]:
    count = 0
    try:
        for element in xml_events(path, MAX_BYTES):
            if element.tag != "trkpt":
                continue
            count += 1
            texts = {each.tag.lower(): (each.text or "").strip() for each in element.iter()}
            point = {key: texts[tag] for tag, key in _KEYS.items() if tag in texts}
            if point.get("fix") == "none":
                parsed.skipped["points without a fix"] += 1
            else:
                place = element.get("lat", "").strip(), element.get("lon", "").strip()
                yield point | {"latitude": place[0], "longitude": place[1]}
            element.clear()
    except InputError:
        if not count:
            raise
        parsed.remarks.append("cut short or damaged; the points before that were read")
