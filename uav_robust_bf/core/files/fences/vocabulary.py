"""Classifies the name of a shape, a folder or a file as allowing or forbidding flight.

No list of words is complete, so an unknown name never counts as permission by itself: see
`geo/layout.py` for what happens to a shape whose name says nothing.
"""

import re
import unicodedata
from enum import Enum, auto
from functools import lru_cache

_LONGEST_TEXT = 2000  # bounds the time spent on a description that holds a whole web page


class Wording(Enum):
    """What a name says about flying."""

    FORBIDS = auto()  # "No-fly: pond"
    ALLOWS = auto()  # "Flight area"
    SITE = auto()  # a bare word for the place to fly: "Field", "North site 2"
    MIXED = auto()  # speaks of both, or negates a ban: "Field with no-fly zones", "Not restricted"
    WARNS = auto()  # names something that drones usually avoid: "Heliport"
    BLANK = auto()  # empty, or a map editor's default: "Untitled polygon"
    UNKNOWN = auto()


def _folded(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _pattern(*alternatives: str) -> re.Pattern[str]:
    return re.compile(_folded("|".join(alternatives)))


_FORBIDS = _pattern(
    # English, and the terms of airspace data.
    r"\b(exclu(de|ding|sion|são)|keep ?(out|off|away|clear)|stay (out|away|clear))",
    r"\b(nfzs?\b|off ?limits|avoid)|nofly|nogo",
    r"\b(no|non|not|never|don ?t)( to)? ?(fly|flight|overfl|go\b|drone|ua[sv]|rpas|entry|enter)",
    r"\b(no access|out of bounds|restrict|prohibit|forbid|banned|disallow|unauthori|denied)",
    r"\bnot (allow|permit|authori)|\b(danger|red) (area|zone)|\breq(uires?)? authori",
    r"\b(frz|tfr|(drone|flight) bans?|notam|geo ?zones?|uas (geographical )?zones?|ed [rdp])\b",
    # German, Dutch and the Nordic languages join their words, so these match anywhere.
    r"verbot|sperr(zone|gebiet|fl|bereich|ung)|gesperrt|beschränk|ausschluss|untersagt",
    r"nicht (erlaubt|(über)?fliegen|gestattet)|keine? (flug|drohn)|tabuzone",
    r"verbod|niet (vliegen|toegestaan)|förbud|förbjud|forbod",
    r"restriktion|restriksjon|kielto|kiellet",
    # French, Spanish, Portuguese, Italian and Romanian.
    r"\b(interdi|interzi|proib|vietat|divieto|restring|restrit|restricc|esclus|réglementé|vedad)",
    r"\b(no|non|não|ne pas) (volar|vuelo|volare|voar|voler|survol|permit|autori|consentit)",
    # Slavic languages, Hungarian, Turkish, Greek, Indonesian and Vietnamese.
    r"\b(zakaz|zabran|zabron|prepoved|bezletov)",
    r"\b(tilos|tiltott|tilal|yasak|dilarang|terlarang|cấm bay)",
    r"запре[тщ]|заборон|забран|бесполёт|безпольот|απαγορ",
    # Chinese, Japanese, Korean, Thai, Arabic, Persian, Hebrew and Hindi, then two signs.
    r"禁飞|禁飛|禁止|禁区|禁區|限飞|限飛|금지|제한|ห้าม|حظر|محظور|ممنوع|אסור|निषिद्ध|प्रतिबंधित|⛔|🚫",
)
_ALLOWS = _pattern(
    r"\b(allowed|permitted|inclusion|(keep|stay) ?in(side)?)\b",
    r"\b(erlaubt\w*|toegestaan|permitid[ao]s?)\b",
    r"\b(fly(ing)?|flight|operating|operation(s|al)?) ?(area|zone|field|geography|boundary)s?\b",
    r"\b(flug(gebiet|bereich|zone)e?|vlieggebied)\b",
    r"\b(zones? de vol|zonas? de (vuelo|voo)|area di volo)\b",
)
_SITE = _pattern(r"\b(fields?|sites?|(geo ?)?fences?|boundary|perimeter|feld|gelände)\b")
_FILLER = _pattern(
    r"\b(untitled|unnamed|new|my|our|the|main|outer|test|north|south|east|west|\d+|[a-z])\b",
    r"\b(polygon|path|line|shape|circle|area|layer|map|project|folder|feature|placemark)s?\b",
    r"\b(temporary|places|doc|document|kml|kmz|geojson|json)\b",
)
_HAZARD = _pattern(
    r"\b(air ?(port|space|field|strip)|aerodrome|heli(port|pad)|runway|school|hospital|prison)",
    r"\b(military|ctr\b|atz\b|power ?(line|plant|station)|masts?\b)",
    r"\b(tower|crane|obstacle|hazard|danger|crowd)",
    r"\b(reserve|sanctuary|protected|private|closed|caution|warning|buffer)\b",
    r"flughafen|schule|krankenhaus|schutzgebiet|gefahr|aéroport|aeropuerto|école|escuela|hôpital",
)
_NEGATION = _pattern(r"\b(no|not|non|never|without|outside|nicht|keine?|niet|geen|pas|hors|não)\b")
_NEGATED_BAN = _pattern(
    r"\b(no|not|non|without|free of|nicht|keine?) (restrict|prohib|forbid|verbot)"
)
_CONJUNCTION = _pattern(
    r"\b(?:and|with|without|incl|including|excluding|except|minus|plus|und|mit|ohne|et|avec)\b"
)
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=\D)(?=\d)")


def _words(text: str) -> str:
    """Return `text` in lower case without accents, with one space between its words."""
    text = _folded(_WORD_BREAK.sub(" ", re.sub("[&+]", " and ", text[:_LONGEST_TEXT])))
    kept = (c if unicodedata.category(c)[0] in "LMN" or c in "⛔🚫" else " " for c in text)
    return " ".join("".join(kept).split())


@lru_cache(maxsize=4096)
def wording(name: str) -> Wording:
    """Classify a name, whatever its case, accents and punctuation."""
    words = _words(name)
    if "excluding" in words and mentions_site(name):
        return Wording.MIXED
    if _FORBIDS.search(words):
        others = [part for part in _CONJUNCTION.split(words) if not _FORBIDS.search(part)]
        is_mixed = any(mentions_site(part) or part.strip() == "fly" for part in others)
        return Wording.MIXED if is_mixed or _NEGATED_BAN.search(words) else Wording.FORBIDS
    if _ALLOWS.search(words):
        # "Allowed: school field" is a permission, and "Airport operations area" is not.
        is_hazard = _HAZARD.search(words) and not words.startswith("allowed")
        return Wording.WARNS if is_hazard or _NEGATION.search(words) else Wording.ALLOWS
    if _HAZARD.search(words):
        return Wording.WARNS
    if _FILLER.sub("", _SITE.sub("", words)).strip():
        return Wording.UNKNOWN
    return Wording.SITE if _SITE.search(words) else Wording.BLANK


def mentions_site(name: str) -> bool:
    """Return whether a name has a word for the place to fly anywhere in it."""
    words = _words(name)
    return bool(_SITE.search(words) or _ALLOWS.search(words))
