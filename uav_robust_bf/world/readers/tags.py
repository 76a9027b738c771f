"""What a footprint's properties say: whether it is a building, how tall it is, and its name."""

import json
import re
import unicodedata
from contextlib import suppress
from typing import Any

from uav_robust_bf.core.files.output import printable
from uav_robust_bf.core.files.places.feature import plain

# These two define the model, and are described in the manual.
STOREY_M = 3.0
DEFAULT_HEIGHT_M = 12.0
_TALLEST_M = 1000.0  # The tallest building is 828 m high.

# Keys are compared without case or punctuation. Shapefiles cut them to ten letters, and the last
# of each kind are not OpenStreetMap's but those of Overture and of city surveys.
_HEIGHT_KEYS = ("height", "buildingheight", "heightm")
_LEVEL_KEYS = ("buildinglevels", "buildingl", "levels", "numfloors", "floors")
_OTHER_AREAS = ("landuse", "natural", "leisure", "boundary", "place", "highway", "waterway")
_NAME_KEYS = ("name", "osmid", "osmwayid", "id")

_FOOT_M, _INCH_M = 0.3048, 0.0254  # by definition
_NUMBER = r"(\d+(?:[.,]\d*)?(?:e[+-]?\d{1,2})?|[.,]\d+)"
_UNITS_M = {
    r"m\.?|м|met(?:er|re|ro)s?|mètres?": 1.0,
    r"ft\.?|feet|foot|['′’]": _FOOT_M,
}
_LENGTH = re.compile(rf"{_NUMBER} ?({'|'.join(_UNITS_M)})?(?: ?{_NUMBER} ?(?:\"|”|′′|''|in))?")
_STOREYS = re.compile(r"(?: ?(?:floors?|levels?|store?ys?|stories))$")
_HEDGES = re.compile(r"^(?:[~≈<>+]|ca\.?|circa|approx\.?|about) ?")
_SEPARATORS = re.compile(r" ?(?:[;|/+–]|(?<!e)-|, | to ) ?")
_HSTORE = re.compile(r'"([^"]*)"=>"((?:[^"\\]|\\.)*)"')
_NOTHING = ("", "none", "null", "nan", "n/a", "na", "unknown")


def tags_of(feature: dict[str, Any]) -> dict[str, str]:
    """A feature's tags by plain key, including those that exporters pack into one property."""
    given = feature.get("properties")
    given = given if isinstance(given, dict) else {}
    pairs = [("id", feature.get("id"))]
    for key in ("tags", "other_tags", "all_tags"):
        packed = given.get(key)
        if isinstance(packed, str):
            pairs += [(name, text.replace('\\"', '"')) for name, text in _HSTORE.findall(packed)]
            with suppress(ValueError, RecursionError):
                packed = json.loads(packed)
        if isinstance(packed, dict):
            pairs += packed.items()
    texts = (
        (key, "; ".join(map(str, value)) if isinstance(value, list) else str(value).strip())
        for key, value in (*pairs, *given.items())
    )
    return {plain(key): text for key, text in texts if text.lower() not in _NOTHING}


def is_building(tags: dict[str, str]) -> bool:
    """False only for what is tagged as something else, as parks are in a whole map's export."""
    if any(key in tags for key in (*_HEIGHT_KEYS, *_LEVEL_KEYS, "buildingpart")):
        return True
    if "building" in tags:
        return tags["building"].lower() != "no"
    return not any(key in tags for key in _OTHER_AREAS)


def name_of(tags: dict[str, str], number: int) -> str:
    """A phrase that lets the user find the building. `number` is its place in the file."""
    key = next((key for key in _NAME_KEYS if key in tags), None)
    if key is None:
        return f"building {number} of the file"
    text = printable(" ".join(tags[key][:60].split()))
    return f"the building '{text}'" if key == "name" else f"building {text}"


def height_of(tags: dict[str, str]) -> tuple[float | None, str]:
    """The height in metres, or None without a usable tag, and any tag that could not be read."""
    unreadable = ""
    for keys, read in ((_HEIGHT_KEYS, _length_m), (_LEVEL_KEYS, _storeys_m)):
        for text in (tags[key] for key in keys if key in tags):
            if re.fullmatch(r"-\d+(\.\d*)?|0(\.0*)?", text):  # Data sets write this for unknown.
                continue
            words = unicodedata.normalize("NFKC", text[:200]).lower().split()
            height_m = read(_HEDGES.sub("", " ".join(words)))
            if height_m is not None and 0 < height_m <= _TALLEST_M:
                return height_m, unreadable
            unreadable = unreadable or text
    return None, unreadable


def _length_m(text: str) -> float | None:
    """The greatest of a list or a range of lengths. One without a unit takes the next one's."""
    if _STOREYS.search(text):
        return _storeys_m(text)
    lengths_m, unit_m = [], 1.0
    for part in reversed(_SEPARATORS.split(text.strip("; "))):
        if not (found := _LENGTH.fullmatch(part)):
            return None
        number, unit, inches = found.groups()
        if unit:
            unit_m = next(each for name, each in _UNITS_M.items() if re.fullmatch(name, unit))
        if unit_m == _FOOT_M and re.fullmatch(r"\d,\d{3}", number):
            number = number.replace(",", "")
        lengths_m.append(_value(number) * unit_m + _value(inches or "0") * _INCH_M)
    return max(lengths_m)


def _storeys_m(text: str) -> float | None:
    text = _STOREYS.sub("", text).strip("; ")
    # 2,5 is two and a half, while 4,6 and 3,4,5 are lists.
    parts = [text] if re.fullmatch(r"\d+,(5|0)0*", text) else re.split(r"[;|/+–,-]| to ", text)
    if not all(re.fullmatch(_NUMBER, part.strip()) for part in parts):
        return None
    counts = [_value(part) for part in parts]
    return STOREY_M * (sum(counts) if "+" in text else max(counts))


def _value(number: str) -> float:
    return float(number.replace(",", "."))
