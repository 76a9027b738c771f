"""Maps the headings of a table of users, or the properties of map features, to scenario keys.

Headings are compared without case, spaces or punctuation. Any other column is ignored. A heading
that is added here must never cause a table to be refused that opened without it, so a standard
heading outranks an alias, and the optional columns are dropped with a note if they cannot be read.
"""

import re
from dataclasses import dataclass
from difflib import get_close_matches

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.places.feature import plain

METRES, DEGREES = {"east_m", "north_m"}, {"latitude_deg", "longitude_deg"}
COMBINED = {"point", "latitude_first", "longitude_first"}  # two coordinates in one column
# The columns of N/S and E/W letters, each with the coordinate that it signs.
HEMISPHERE_COLUMNS = {"latitude_side": "latitude_deg", "longitude_side": "longitude_deg"}
HEMISPHERES = {"latitude_deg": "NS", "longitude_deg": "EW"}  # the positive letter is first
# Hemispheres as words, in English, German, French, Spanish and Italian. A bare O is east in German
# and west in the others, so it is not among them.
_HEMISPHERE_WORDS = {
    "N": ("n", "north", "nord", "norte"),
    "S": ("s", "south", "süd", "sud", "sur"),
    "E": ("e", "east", "ost", "est", "este"),
    "W": ("w", "west", "ouest", "oeste", "ovest"),
}
MAX_ID_LENGTH = 256
OPTIONAL = {
    *("up_m", "elevation_m", "height_m", "above_ground_m"),
    *("height_error_m", "accuracy_m", "vertical_accuracy_m"),
}
# Every other heading of an id or a coordinate is an alias, which gives way to these.
STANDARD_HEADINGS = {
    *("id", "userid", "user", "name", "username", "label"),
    *("eastm", "east", "easting", "eastingm", "x", "xm"),
    *("northm", "north", "northing", "northingm", "y", "ym"),
    *("latitudedeg", "latitude", "lat", "latdeg"),
    *("longitudedeg", "longitude", "lon", "londeg", "long", "lng"),
}


def _lengths(*names: str) -> tuple[str, ...]:
    """Each name with every unit of length, and with none."""
    return tuple(name + unit for name in names for unit in ("m", "", "metres", "meters", *_FEET))


def _heights(*above: str) -> tuple[str, ...]:
    """Headings of a height above a level, such as `Altitude MSL (m)` or `Elev (ft AMSL)`."""
    names = ("", "elevation", "elev", "altitude", "alt", "height")
    unit_last = _lengths(*(name + level for name in names for level in above))
    return unit_last + tuple(name + level for name in _lengths(*names[1:]) for level in above)


def _angles(side: str, *names: str) -> tuple[str, ...]:
    """Headings of an angle, such as `Latitude (°N)` or `LAT_DD`. `Latitude (°S)` is not one."""
    forms = ("deg", "", "degrees", "decimal", "decimaldegrees", "dd", "ddm", "dms")
    return tuple(
        name + form + end for name in names for form in forms for end in ("", side, "wgs84")
    )


ID_HEADINGS = ("id", "userid", "user", "name", "username", "label", "sitename", "callsign", "title")
_FEET = ("ft", "feet")
_IN_FEET = re.compile(r"(ft|feet)(a?msl|a[sg]l|above.*)?$")
# Each key with its headings, best first. A misspelling of one of these three is an error.
_STRICT = {
    "radius_m": ("radiusm", "radius"),
    "sinr_db": ("sinrdb", "sinr", "targetdb", "sinrtargetdb", "targetsinrdb"),
    "noise_dbm": ("noisedbm", "noise"),
}
_HEADINGS = _STRICT | {
    "id": ID_HEADINGS,
    "east_m": ("eastm", "east", "easting", "eastingm", "x", "xm", "xcoord", "pointx"),
    "north_m": ("northm", "north", "northing", "northingm", "y", "ym", "ycoord", "pointy"),
    "latitude_deg": _angles("n", "latitude", "lat", "gpslatitude", "decimallatitude"),
    "longitude_deg": _angles(
        "e", "longitude", "lon", "long", "lng", "gpslongitude", "decimallongitude"
    ),
    "latitude_side": ("ns", "latdir", "latref", "latituderef", "gpslatituderef", "lathemisphere"),
    "longitude_side": (
        "ew",
        "londir",
        "lonref",
        "longituderef",
        "gpslongituderef",
        "lonhemisphere",
    ),
    "point": (
        *("wkt", "wktgeom", "geometry", "geom", "thegeom", "point", "coordinates", "coordinate"),
        *("coords", "gpscoordinates", "gps", "position", "location"),
    ),
    "latitude_first": ("latlon", "latlng", "latlong", "latitudelongitude"),
    "longitude_first": ("lonlat", "lnglat", "longlat", "longitudelatitude"),
    "up_m": _lengths("up"),
    "elevation_m": _lengths("elevation", "elev", "ele")
    + _heights("amsl", "msl", "asl", "abovesealevel", "abovemeansealevel"),
    # A height that does not say what it is measured from.
    "height_m": _lengths("altitude", "alt", "gpsaltitude", "height", "z", "pointz", "zcoord"),
    "above_ground_m": _heights("aboveground", "abovegroundlevel", "agl"),
    "height_error_m": _lengths("heighterror"),
    "accuracy_m": _lengths("accuracy", "horizontalaccuracy", "gpsaccuracy", "hacc", "acc", "eph"),
    "vertical_accuracy_m": _lengths("verticalaccuracy", "altitudeaccuracy", "vacc", "epv"),
}
_KEYS = {heading: key for key, headings in _HEADINGS.items() for heading in headings}
# Two columns for one of these keys are an error. For any other key the second is ignored.
_UNIQUE = METRES | DEGREES | _STRICT.keys()
# difflib's similarity from which a heading counts as a misspelling. Both are judgements: the first
# catches `raduis`, and the second catches `elevaton` and is only used for a hint.
_STRICT_SIMILARITY, _HINT_SIMILARITY = 0.75, 0.87


@dataclass(frozen=True)
class Column:
    """A column that is read: its index from 0, and its heading as the file spells it."""

    at: int
    heading: str

    @property
    def in_feet(self) -> bool:
        return bool(_IN_FEET.search(plain(self.heading)))


def keys_of(header: list[str]) -> set[str]:
    """The keys that these headings stand for."""
    return {_KEYS[name] for name in map(plain, header) if name in _KEYS}


def hemisphere(cell: str, angle: str) -> str:
    """The letter of the hemisphere that `cell` names for the key `angle`, or an empty string."""
    return next((side for side in HEMISPHERES[angle] if plain(cell) in _HEMISPHERE_WORDS[side]), "")


def find_columns(header: list[str]) -> dict[str, Column]:
    """The column that is read for each key. Raises InputError if the headings conflict."""
    names = [plain(heading) for heading in header]
    keys, standard = keys_of(header), keys_of([n for n in names if n in STANDARD_HEADINGS])
    for pair, other_pair in ((METRES, DEGREES), (DEGREES, METRES)):
        if standard >= pair and not standard & other_pair:
            keys -= other_pair
    if keys >= METRES or keys >= DEGREES:
        keys -= COMBINED
    if not keys >= DEGREES:
        keys -= HEMISPHERE_COLUMNS.keys()
    if keys & METRES and keys & DEGREES:
        raise InputError("has columns in metres and in degrees; keep one pair")
    for preferred, others in (
        ("latitude_first", {"longitude_first", "point"}),
        ("longitude_first", {"point"}),
        ("up_m", {"elevation_m", "height_m", "above_ground_m"}),
        ("elevation_m", {"height_m"}),
    ):
        keys -= others if preferred in keys else set()
    columns = {}
    for key in filter(keys.__contains__, _HEADINGS):
        found = [
            at for heading in _HEADINGS[key] for at, name in enumerate(names) if name == heading
        ]
        first, *others_at = [at for at in found if names[at] in STANDARD_HEADINGS] or found
        for second in others_at[:1]:
            is_repeated = names[first] == names[second] and names[first] in STANDARD_HEADINGS
            if key in _UNIQUE or is_repeated:
                raise InputError(f"{key}: two columns, {header[first]!r} and {header[second]!r}")
        columns[key] = Column(first, header[first])
    # Ignoring a misspelt radius, target or noise would serve its users with the default.
    absent = [name for key, headings in _STRICT.items() if key not in keys for name in headings]
    for heading, name in zip(header, names, strict=True):
        if name not in _KEYS and (close := get_close_matches(name, absent, 1, _STRICT_SIMILARITY)):
            raise InputError(f"{heading!r:.60}: unknown column (did you mean {_KEYS[close[0]]}?)")
    return columns


def ignored_note(header: list[str], columns: dict[str, Column]) -> list[str]:
    """A note that lists the columns that are not read, with a hint at likely misspellings."""
    used = {column.at for column in columns.values()}
    absent = [name for name in ("elevation", "altitude", "accuracy") if _KEYS[name] not in columns]
    ignored = []
    for at, heading in enumerate(header):
        if heading and at not in used:
            name = plain(heading)
            close = [] if name in _KEYS else get_close_matches(name, absent, 1, _HINT_SIMILARITY)
            ignored.append(f"{heading!r:.40}" + "".join(f" (did you mean {c}?)" for c in close))
    return [f"ignoring the columns {', '.join(ignored)}"] if ignored else []
