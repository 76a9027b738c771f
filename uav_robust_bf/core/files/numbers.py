"""Rewrites numbers and angles, as people and spreadsheets write them, in a form `float` reads.

Text that is not a number comes back unchanged, so that the caller's own check can name it.
"""

import re
import unicodedata
from collections.abc import Iterable

from uav_robust_bf.core.errors import InputError

_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234: a thousand and more, or one?
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d+))?")
_DECIMAL = re.compile(r"[+-]?\d*([.,])\d+(?:[eE][+-]?\d+)?")
_PART = r"(0{0,9}\d{1,3}(?:[.,]\d{0,30})?|[.,]\d{1,30})"  # of an angle: degrees, minutes or seconds
# NFKC has made º an o, ″ two primes, and ´ and ˚ a space with a combining mark.
_ANGLE = re.compile(
    rf"([+-]?) ?{_PART}(?:(?: ?(?:°|o|deg|d|\*|\u030a) ?|[ :-])"
    rf"(?:{_PART}(?:(?: ?(?:['′’‘`\u0301]|min|m) ?|[ :-])"
    rf"(?:{_PART} ?(?:[\"”“]|['′’]{{2}}|sec|s)?)?)?)?)?",
    re.IGNORECASE,
)
# In 33d51m24s, the s is for seconds.
_SIDE = re.compile(r"([NSEW]) ?(.*)|(?!.*\dm ?[\d.,]+(?-i:s)$)(.*?) ?([NSEW])", re.IGNORECASE)


def normalise(cell: str) -> str:
    """`cell` with plain digits, spaces and minus signs in place of typographic ones."""
    return unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks in those cells that can be read in only one way."""
    marks = set()
    for cell in map(normalise, cells):
        if _EITHER_WAY.fullmatch(cell):
            continue
        if decimal := _DECIMAL.fullmatch(cell):
            marks.add(decimal[1])
        elif (grouped := _GROUPED.fullmatch(cell)) and grouped[3]:
            marks.add(grouped[3])
    return marks


def plain_number(cell: str, marks: set[str]) -> str:
    """`cell` with a decimal point and no grouping, in a file whose decimal marks are `marks`.

    Raises InputError for a cell such as `1,234` whose mark is not one of them.
    """
    cell = normalise(cell)
    if either := _EITHER_WAY.fullmatch(cell):
        if either[1] not in marks:
            large = cell.replace(either[1], "")
            small = cell.replace(either[1], min(marks))
            raise InputError(f"{cell} is ambiguous in this file; write {large} or {small}")
    elif grouped := _GROUPED.fullmatch(cell):
        return f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or 0}"
    return cell.replace(",", ".") if _DECIMAL.fullmatch(cell) else cell


def plain_degrees(cell: str, hemispheres: str) -> str:
    """Decimal degrees, from such as `47,39° N`, `S33 51.408` or `-33°51'24.5"`.

    `hemispheres` is `NS` or `EW`: the positive letter, then the negative one.
    """
    cell = normalise(cell)
    if _DECIMAL.fullmatch(decimal := cell.removesuffix("°")):
        return decimal.replace(",", ".")
    text, letter = " ".join(cell[:100].split()), ""
    if side := _SIDE.fullmatch(text):
        text, letter = side[2] or side[3] or "", (side[1] or side[4]).upper()
    angle = _ANGLE.fullmatch(text)
    if not angle or letter not in hemispheres or (letter and angle[1]) or cell.endswith("-"):
        return cell
    parts = [part.replace(",", ".") for part in angle.groups()[1:] if part]
    if any("." in part for part in parts[:-1]) or any(float(part) >= 60 for part in parts[1:]):
        return cell
    degrees = sum(float(part) / 60**place for place, part in enumerate(parts))
    return repr(-degrees if angle[1] == "-" or letter == hemispheres[1] else degrees)
