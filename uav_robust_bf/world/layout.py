"""Decides which of a fence file's zones make up the allowed area, and lists the decisions.

A zone that the file does not mark is taken as allowed only if it is the one outer shape. Inside an
allowed zone it is a hole, and anywhere else the file is refused.
"""

from dataclasses import dataclass, field
from functools import reduce

from shapely.geometry.base import BaseGeometry
from shapely.ops import unary_union

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.fences.meaning import HOW_TO_MARK, Meaning
from uav_robust_bf.core.files.fences.vocabulary import mentions_site
from uav_robust_bf.core.files.fences.zones import PERMITTED, UNSTATED, Zone
from uav_robust_bf.world.globe import TangentPlane
from uav_robust_bf.world.projected import CIRCUMSCRIBED, project


@dataclass
class Layout:
    """A fence file's zones by the part that they play, each described for the user."""

    outer: BaseGeometry | None = None  # the allowed area, before forbidden zones are cut from it
    holes: list[BaseGeometry] = field(default_factory=list)
    allowed: list[str] = field(default_factory=list)
    forbidden: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    assumed: str = ""  # the label of an allowed zone whose name may be a ban that we do not know


def lay_out(zones: list[Zone], plane: TangentPlane) -> Layout:
    """Sort the zones that are not forbidden, and project them onto `plane`.

    Raises InputError, which names a zone, wherever a wrong guess could widen the allowed area.
    """
    layout, shapes = Layout(), {zone: project(zone, plane, 1.0) for zone in zones}
    visible = {zone: shape for zone, shape in shapes.items() if not zone.is_hidden}
    if not visible:
        raise InputError(f"{zones[0].label}: is hidden; show it if it is the area to fly in")
    allowed = {}
    for zone, shape in visible.items():
        around = next((z for z, other in visible.items() if _encloses(other, shape)), None)
        if around is None or zone.meaning is Meaning.INCLUSION:
            allowed[zone] = shape
        elif zone.meaning is Meaning.ALLOWED:
            raise InputError(
                f"{zone.label}: is an allowed area inside {around.label}, so it is not clear "
                "which of the two bounds the flight; delete one, or mark one as 'No-fly'"
            )
        else:  # Google Earth has no other way to draw a hole
            layout.holes.append(project(zone, plane, CIRCUMSCRIBED))
            layout.forbidden.append(f"{zone.label} (it is drawn inside {around.label})")
    for zone in allowed:
        if zone.meaning is Meaning.SUSPECT or (zone.meaning in UNSTATED and len(allowed) > 1):
            raise unmarked(zone)
        layout.allowed.append(
            f"{zone.label} ({zone.reason or 'assumed: it is the only outer shape'})"
        )
        if zone.meaning is Meaning.UNKNOWN:
            layout.assumed = zone.label
    layout.outer = _combined(allowed)
    for zone in (zone for zone in zones if zone.is_hidden):
        if _is_hidden_hole(zone, shapes[zone], layout.outer):
            layout.holes.append(project(zone, plane, CIRCUMSCRIBED))
            layout.forbidden.append(f"{zone.label} (it is drawn inside the allowed area)")
        else:
            layout.ignored.append(f"{zone.label} (it is hidden)")
    return layout


def unmarked(zone: Zone) -> InputError:
    """Return the error for a zone that may be allowed or forbidden."""
    doubt = f"may be a no-fly zone, as {zone.reason}" if zone.reason else ""
    return InputError(
        f"{zone.label}: {doubt or 'is not marked as allowed or forbidden'}; {HOW_TO_MARK}"
    )


def _encloses(outer: BaseGeometry, inner: BaseGeometry) -> bool:
    """The factor keeps two copies of one outline from each being a hole in the other."""
    return bool(outer.area > 1.001 * inner.area and outer.covers(inner))


def _combined(allowed: dict[Zone, BaseGeometry]) -> BaseGeometry:
    """Intersect the inclusion zones, as PX4 and ArduPilot do, and unite the areas drawn on a map.

    Inclusion zones with nothing in common are separate fields.
    """
    inclusions = [shape for zone, shape in allowed.items() if zone.meaning is Meaning.INCLUSION]
    if len(inclusions) == len(allowed):
        common = reduce(lambda one, other: one.intersection(other), inclusions)
        if common.area:
            return unary_union([each for each in getattr(common, "geoms", [common]) if each.area])
    elif inclusions:
        other = next(zone for zone in allowed if zone.meaning is not Meaning.INCLUSION)
        raise InputError(f"{other.label}: needs the property inclusion, as other shapes have it")
    return unary_union(list(allowed.values()))


def _is_hidden_hole(zone: Zone, shape: BaseGeometry, outer: BaseGeometry) -> bool:
    """Return whether a hidden zone is a hole, or else can be ignored. Raises InputError if neither.

    It never widens the allowed area, and it is not dropped if it may be a ban.
    """
    if zone.meaning in PERMITTED or not shape.intersects(outer):
        return False
    if _encloses(outer, shape):
        return True
    if zone.meaning is Meaning.SUSPECT or not mentions_site(zone.name):
        raise unmarked(zone)
    return False
