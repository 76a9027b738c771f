"""The position that every parser returns, and the readers of the values that they share."""

import math
import re
from dataclasses import dataclass
from datetime import datetime, timezone
from typing import Any, Literal
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.document import parse_json
from uav_robust_bf.core.roster import HeightDatum

Protocol = Literal["cot", "http", "gpsd"]

# The radii that hold 68% and 95% of a circular Gaussian, and the 95% bound on one axis, each in
# standard deviations of one axis.
SIGMAS_68 = math.sqrt(-2 * math.log(1 - 0.68))
SIGMAS_95 = math.sqrt(-2 * math.log(1 - 0.95))
SIGMAS_95_ONE_AXIS = 1.96

# A larger Unix time is in milliseconds. It is the year 5138 in seconds
# and 1973 in milliseconds, so neither reading of a real time comes near it.
LARGEST_UNIX_S = 1e11

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_LONGEST_NUMBER = 64  # characters; a double needs 24
# A "+" that was not escaped in a URL arrives as a space.
_ISO_TIME = re.compile(
    r"(\d{4})-(\d\d)-(\d\d)[T ](\d\d):(\d\d):(\d\d)(\.\d+)?(?:Z|([-+ ])(\d\d):?(\d\d)?)?", re.ASCII
)


class Refused(Exception):
    """A message that gives no usable position. The text says why, and `device` who sent it."""

    def __init__(self, reason: str, device: str = "") -> None:
        super().__init__(reason)
        self.device = device


@dataclass(frozen=True)
class DeviceFix:
    """A position as one device reported it, in WGS84. Whatever is unknown is None."""

    device: str
    time_s: float | None  # Unix time by the device's clock
    latitude_deg: float
    longitude_deg: float
    sigma_m: float | None = None  # the standard deviation on each horizontal axis
    altitude_m: float | None = None
    datum: HeightDatum = "unknown"  # what `altitude_m` is measured from
    up_sigma_m: float | None = None
    valid_for_s: float = math.inf  # the sender withdraws the position at this age
    is_manual: bool = False  # entered by hand, or kept from before the receiver lost its fix

    def __post_init__(self) -> None:
        if not self.device:
            raise Refused("the message names no device; set the app's device identifier")
        latitude, longitude = self.latitude_deg, self.longitude_deg
        if not (abs(latitude) <= 90 and abs(longitude) <= 180):
            cause = f"latitude {latitude:g}, longitude {longitude:g} is out of range"
            raise Refused(cause, self.device)
        if latitude == longitude == 0:
            raise Refused("it reports 0, 0, so it has no fix or hides its location", self.device)


@dataclass(frozen=True)
class Fields:
    """Reads the named values of one message. A malformed value raises Refused."""

    values: Any
    device: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.values, dict):
            raise Refused("the message does not have the protocol's structure", self.device)

    def text(self, *names: str) -> str:
        """The first of these fields that holds text, or an empty string."""
        found = (self.values.get(name) for name in names)
        return next((each.strip() for each in found if isinstance(each, str) and each.strip()), "")

    def number(self, name: str) -> float | None:
        """A finite number, or None if the field is absent, empty or NaN."""
        value = self.values.get(name)
        text = "" if value is None else str(value).strip()
        if text.lower() in ("", "nan", "null"):
            return None
        if len(text) > _LONGEST_NUMBER or not _NUMBER.fullmatch(text) or math.isinf(float(text)):
            raise Refused(f"{name} must be a number, but is {text[:40]!r}", self.device)
        return float(text)

    def required(self, name: str) -> float:
        """A finite number that must be there."""
        if (number := self.number(name)) is None:
            raise Refused(f"the message has no {name}", self.device)
        return number

    def sigma_m(self, name: str, sigmas: float) -> float | None:
        """The standard deviation, from an error bound of `sigmas`. Zero or less means unknown."""
        bound_m = self.number(name)
        return bound_m / sigmas if bound_m and bound_m > 0 else None

    def phone_sigma_m(self, name: str) -> float | None:
        """The standard deviation from a phone's horizontal accuracy.

        Android states a 68% radius. iOS states no level, so the same is assumed, and it marks an
        invalid position with a negative accuracy.
        """
        if (self.number(name) or 0) < 0:
            raise Refused("its accuracy is negative, which marks an invalid fix", self.device)
        return self.sigma_m(name, SIGMAS_68)

    def time_s(self, name: str) -> float | None:
        """Unix time, from seconds, milliseconds or ISO 8601. A time without a zone is UTC."""
        if match := _ISO_TIME.fullmatch(self.text(name)):
            year, month, day, hour, minute, second = map(int, match.groups()[:6])
            try:
                whole = datetime(year, month, day, hour, minute, second, tzinfo=timezone.utc)
            except ValueError as error:
                raise Refused(f"{name} is not a time: {error}", self.device) from None
            fraction, sign, hours, minutes = match.groups("0")[6:]
            zone_s = (-1 if sign == "-" else 1) * (3600 * int(hours) + 60 * int(minutes))
            return whole.timestamp() + float(fraction) - zone_s
        number = self.number(name)
        if number and not 0 < number < 1000 * LARGEST_UNIX_S:
            raise Refused(f"{name} is not in Unix seconds or milliseconds", self.device)
        return number / 1000 if number and number > LARGEST_UNIX_S else number


def read_xml(text: str) -> Element:
    """The root of an XML message that has no document type, and so no entities. Raises Refused."""
    try:
        root: Element = fromstring(text, forbid_dtd=True)
    except DefusedXmlException:
        raise Refused("XML document types and entities are not accepted") from None
    except ParseError as error:
        raise Refused(f"not XML: {error}") from None
    return root


def read_json(raw: bytes) -> Any:
    """A JSON message, with its numbers left as text for `Fields`. Raises Refused."""
    try:
        return parse_json(raw.decode("utf-8-sig", "replace"))
    except InputError as error:
        raise Refused(str(error)) from None
