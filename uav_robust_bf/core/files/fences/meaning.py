"""Gathers what a fence file says about one feature: flags, names, folders, properties and style."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.fences.vocabulary import Wording, mentions_site, wording
from uav_robust_bf.core.files.places.feature import Feature, plain

HOW_TO_MARK = (
    "begin its name with 'Allowed' or 'No-fly', put it in a folder of that name, "
    "or give it the property inclusion: true or false"
)

_FLAGS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}
_FLAGS |= {"y": True, "n": False}
_NAME_KEYS = ("name", "title", "label", "nom", "nombre", "nome", "naam", "nazwa", "bezeichnung")
_CLASS_KEYS = ("id", "type", "kind", "role", "category", "class", "layer", "zone", "zonetype")
# `drones: yes` may mean that a restriction applies to drones, so these never grant permission.
_FORBID_IF_FALSE = ("fly", "flyable", "canfly", "drone", "drones", "allow", "include")
_GEOZONE_KEYS = ("zoneauthority", "uomdimensions")  # only ED-269 and ED-318 zones have these
_AIRSPACE_KEY = re.compile(r"(lower|upper)(limit|ceiling|val)|ceiling|floor|icao|airspace|typecode")
_UNRESTRICTED = ("norestriction", "none")
_SHORT_TEXT = 30  # characters: a longer text may mention a ban that is about another shape


class Meaning(Enum):
    """What a file says about a shape."""

    FORBIDDEN = auto()
    INCLUSION = auto()  # allowed by a flag, as in an autopilot's fence
    ALLOWED = auto()  # allowed by its own name
    IN_ALLOWED_FOLDER = auto()
    UNRESTRICTED = auto()  # published airspace that restricts nothing, and so grants nothing
    SUSPECT = auto()  # not stated, and something suggests a ban
    UNKNOWN = auto()  # not stated, under a name that may be a ban in words that we do not know
    UNNAMED = auto()  # not stated, with no name or only an editor's default


@dataclass(frozen=True)
class Verdict:
    """A feature's meaning, and the evidence for it in words for the user."""

    meaning: Meaning
    reason: str = ""


class _Value(NamedTuple):
    """One property or detail of a feature."""

    key: str  # without case or punctuation
    written: str  # the key as the file spells it
    text: str


def feature_name(feature: Feature) -> str:
    """Return the name that a map editor shows for a feature, or "" if it has none."""
    return feature.get(*_NAME_KEYS) or feature.details.get("name") or feature.get("id")


def interpret(feature: Feature) -> Verdict:
    """Decide what the file says about a feature. Raises InputError if it contradicts itself.

    A ban on any level holds for everything below it. A permission below a ban is a contradiction.
    """
    values = [
        _Value(plain(key), key, text)
        for key, text in (*feature.properties.items(), *feature.details.items())
    ]
    names = [v.text for v in values if v.key in _NAME_KEYS + _CLASS_KEYS and v.text]
    names = [name for name in names if plain(name) != "norestriction"]
    flags = list(_flags(values))
    bans = [reason for is_allowed, reason in flags if not is_allowed]
    bans += [f"it is called {n!r:.60}" for n in names if wording(n) is Wording.FORBIDS]
    permissions = [reason for is_allowed, reason in flags if is_allowed]

    # A published geozone is no permission to fly, even if it is called "Model flying field".
    is_unrestricted = any(
        v.key in ("restriction", "type") and v.text == "NO_RESTRICTION" for v in values
    )
    if is_unrestricted and not bans + permissions:
        return Verdict(Meaning.UNRESTRICTED, "it states no restriction")
    if not permissions and any(v.key in _GEOZONE_KEYS for v in values):
        return Verdict(Meaning.FORBIDDEN, bans[0] if bans else "it is a UAS geographical zone")

    is_flagged = bool(permissions)
    permissions += [f"it is called {n!r:.60}" for n in _permitting_names(feature, names)]
    is_below_ban = False
    for container in (*feature.titles, *feature.folders):
        if wording(container) is Wording.FORBIDS:
            is_below_ban = True
            bans.insert(0, f"it is in {container!r:.60}")
        elif is_below_ban and wording(container) in (Wording.ALLOWS, Wording.SITE):
            permissions.append(f"it is in {container!r:.60}")
    if bans and permissions:
        raise InputError(
            f"may be allowed or forbidden: {permissions[0]}, but {bans[0]}; change one"
        )
    if bans:
        return Verdict(Meaning.FORBIDDEN, bans[0])
    if is_flagged:
        return Verdict(Meaning.INCLUSION, permissions[0])
    return _without_ban(feature, names, values, permissions)


def _permitting_names(feature: Feature, names: list[str]) -> list[str]:
    """Return the names that allow flight. A bare "field" as a `type` or `class` is land use."""
    own = feature_name(feature)
    return [
        n
        for n in names
        if wording(n) is Wording.ALLOWS or (n == own and wording(n) is Wording.SITE)
    ]


def _flags(values: list[_Value]) -> Iterator[tuple[bool, str]]:
    """Yield whether each yes-or-no property allows flight, with that property in words."""
    for key, written, text in values:
        flag, reason = _FLAGS.get(plain(text)), f"it has {written:.40}: {text:.40}"
        if key in ("inclusion", "exclusion") and text:
            if flag is None:
                raise InputError(f"{key}: must be true or false")
            yield flag == (key == "inclusion"), reason
        elif key == "restriction" and text and flag is not False:
            if plain(text) not in _UNRESTRICTED:
                yield False, reason
        elif flag is None:
            continue
        elif wording(written) is Wording.ALLOWS:
            yield flag, reason
        elif wording(written) is Wording.FORBIDS if flag else key in _FORBID_IF_FALSE:
            yield False, reason


def _without_ban(
    feature: Feature, names: list[str], values: list[_Value], permissions: list[str]
) -> Verdict:
    """Decide about a feature that has no flag and that nothing plainly forbids."""
    if mixed := [name for name in names if wording(name) is Wording.MIXED]:
        raise InputError(f"the name {mixed[0]!r:.60} may allow or forbid it; {HOW_TO_MARK}")
    containers = (*feature.titles, *feature.folders)
    hazards = [f"it is in {c!r:.60}" for c in containers if wording(c) is Wording.WARNS]
    has_ban = any(len(v.text) <= _SHORT_TEXT and wording(v.text) is Wording.FORBIDS for v in values)
    is_explicit = any(wording(name) is Wording.ALLOWS for name in names)
    # A bare "Boundary" may be a prison's, so a word for a site yields to strong hints.
    if permissions and (is_explicit or not (has_ban or hazards)):
        return Verdict(Meaning.ALLOWED, permissions[0])

    hints = [f"it is called {n!r:.60}" for n in names if wording(n) is Wording.WARNS]
    hints += _hints(values)
    telling = [f for f in feature.folders if wording(f) in (Wording.ALLOWS, Wording.WARNS)]
    if telling and wording(telling[-1]) is Wording.ALLOWS and not hints:
        return Verdict(Meaning.IN_ALLOWED_FOLDER, f"it is in {telling[-1]!r:.60}")
    if hints + hazards:
        return Verdict(Meaning.SUSPECT, (hints + hazards)[0])
    texts = [*names, *containers, feature.details.get("description", "")]
    texts += [text for text in feature.properties.values() if not text.startswith("#")]
    is_unnamed = all(wording(t) in (Wording.BLANK, Wording.SITE, Wording.ALLOWS) for t in texts)
    return Verdict(Meaning.UNNAMED if is_unnamed else Meaning.UNKNOWN)


def _hints(values: list[_Value]) -> Iterator[str]:
    """Yield, in words, whatever suggests a ban among a feature's properties and style."""
    for key, written, text in values:
        if plain(text) in _UNRESTRICTED:
            continue
        if wording(text) is Wording.FORBIDS:
            yield f"its {written:.40} says {text!r:.60}"
        elif key in ("fill", "fillcolor") and _is_red(text):
            yield "it is filled in red"
        elif _AIRSPACE_KEY.match(key):
            yield f"it has the airspace property {written:.40}"
        elif text and plain(text) not in _FLAGS and wording(written) is Wording.FORBIDS:
            yield f"it has {written:.40}: {text:.40}"


def _is_red(colour: str) -> bool:
    """Return whether a CSS colour is clearly red: its green and blue are under half of its red."""
    if channels := re.match(r"#([\da-f]{2})([\da-f]{2})([\da-f]{2})", colour.lower()):
        red, green, blue = (int(each, 16) for each in channels.groups())
        return red > 127 and red > 2 * max(green, blue)
    return colour.lower() in ("red", "darkred", "crimson", "#f00")


def file_name_forbids(stem: str) -> bool:
    """Return whether a file's name says that it holds zones to keep out of, and nothing else."""
    return wording(stem) is Wording.FORBIDS and not mentions_site(stem)
