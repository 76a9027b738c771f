"""What the headings of a table, or the properties of a feature, mean."""

import re
from dataclasses import dataclass
from difflib import get_close_matches

from uav_robust_bf.errors import InputError
from uav_robust_bf.files.places.feature import plain

METRES, DEGREES = {"east_m", "north_m"}, {"latitude_deg", "longitude_deg"}
BOTH = {"point", "latitude_first", "longitude_first"}  # two coordinates in one column
SIDES = {"latitude_side": "latitude_deg", "longitude_side": "longitude_deg"}


def _lengths(*names: str) -> tuple[str, ...]:
    return tuple(name + unit for name in names for unit in ("m", "", "metres", "meters", *_FEET))


def _heights(*above: str) -> tuple[str, ...]:
    """Such as `Altitude MSL (m)` and `Elevation (ft AMSL)`."""
    names = ("", "elevation", "elev", "altitude", "alt", "height")
    unit_last = _lengths(*(name + level for name in names for level in above))
    return unit_last + tuple(name + level for name in _lengths(*names[1:]) for level in above)


def _angles(side: str, *names: str) -> tuple[str, ...]:
    """Such as `Latitude (°N)`, `LAT_DD` and `Latitude (WGS84)`. A heading of °S is not one."""
    forms = ("deg", "", "degrees", "decimal", "decimaldegrees", "dd", "ddm", "dms")
    return tuple(
        name + form + end for name in names for form in forms for end in ("", side, "wgs84")
    )


ID_HEADINGS = ("id", "userid", "user", "name", "username", "label", "sitename", "callsign", "title")
_FEET = ("ft", "feet")
_IN_FEET = re.compile(r"(ft|feet)(a?msl|a[sg]l|above.*)?$")
# A key, and the headings that mean it once case, spaces and punctuation are gone.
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
    # Above who knows what.
    "height_m": _lengths("altitude", "alt", "gpsaltitude", "height", "z", "pointz", "zcoord"),
    "above_ground_m": _heights("aboveground", "abovegroundlevel", "agl"),
    "height_error_m": _lengths("heighterror"),
    "accuracy_m": _lengths("accuracy", "horizontalaccuracy", "gpsaccuracy", "hacc", "acc", "eph"),
    "vertical_accuracy_m": _lengths("verticalaccuracy", "altitudeaccuracy", "vacc", "epv"),
}
_KEYS = {heading: key for key, headings in _HEADINGS.items() for heading in headings}
# Two columns for one of these are two answers to one question. Of others, the second is a remark.
_UNIQUE = METRES | DEGREES | _STRICT.keys()


@dataclass(frozen=True)
class Column:
    at: int
    heading: str

    @property
    def in_feet(self) -> bool:
        return bool(_IN_FEET.search(plain(self.heading)))


def keys_of(header: list[str]) -> set[str]:
    return {_KEYS[name] for name in map(plain, header) if name in _KEYS}


def find_columns(header: list[str]) -> dict[str, Column]:
    """The columns that are used, by key."""
    names = [plain(heading) for heading in header]
    keys = keys_of(header)
    if keys >= METRES or keys >= DEGREES:
        keys -= BOTH
    if not keys >= DEGREES:
        keys -= SIDES.keys()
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
        if len(found) > 1 and (key in _UNIQUE or names[found[0]] == names[found[1]]):
            raise InputError(f"{key}: two columns, {header[found[0]]!r} and {header[found[1]]!r}")
        columns[key] = Column(found[0], header[found[0]])
    _refuse_misspelt([heading for heading in header if plain(heading) not in _KEYS], keys)
    return columns


def _refuse_misspelt(unknown: list[str], keys: set[str]) -> None:
    """Ignoring a misspelt column would quietly serve its users with the default."""
    absent = [name for key, names in _STRICT.items() if key not in keys for name in names]
    longer = [name for name in ("elevation", "altitude", "accuracy") if _KEYS[name] not in keys]
    for heading in unknown:
        for names, likeness in ((absent, 0.75), (longer, 0.87)):
            if close := get_close_matches(plain(heading), names, 1, likeness):
                meant = close[0] if names is longer else _KEYS[close[0]]
                raise InputError(f"{heading!r:.60}: unknown column (did you mean {meant}?)")
