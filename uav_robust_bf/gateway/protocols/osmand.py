"""The OsmAnd protocol, as Traccar Client, OsmAnd and GPSLogger send it over HTTP.

These apps give heights above the ellipsoid on some phones and above sea level on others, and do
not say which. A URL template may add `datum=ellipsoid` or `datum=sea_level`.
"""

from collections.abc import Mapping
from typing import Any

from uav_robust_bf.core.roster import HeightDatum
from uav_robust_bf.gateway.protocols.fix import (
    LARGEST_UNIX_S,
    SIGMAS_68,
    DeviceFix,
    Fields,
    Refused,
)

_DATUMS: dict[str, HeightDatum] = {"ellipsoid": "ellipsoid", "sea_level": "sea_level"}


def parse_form(form: Mapping[str, str]) -> DeviceFix:
    """The fix in the fields of a query string or a form body. Raises Refused."""
    values = dict(form)
    if "location" in values:
        values["lat"], _, values["lon"] = values["location"].partition(",")
    fields = Fields(values, Fields(values).text("id", "deviceid"))
    if fields.text("valid").lower() in ("false", "0"):
        raise Refused("it marks its fix as invalid", fields.device)
    if not fields.text("lat", "lon"):
        raise Refused("it sends no position; turn off the app's stop detection", fields.device)
    sigma_m = fields.phone_sigma_m("accuracy")
    if sigma_m is None and _is_from_osmand(fields):
        sigma_m = fields.sigma_m("hdop", SIGMAS_68)
    return DeviceFix(
        fields.device,
        fields.time_s("timestamp"),
        fields.required("lat"),
        fields.required("lon"),
        sigma_m,
        fields.number("altitude"),
        _DATUMS.get(fields.text("datum"), "unknown"),
    )


def _is_from_osmand(fields: Fields) -> bool:
    """OsmAnd alone sends milliseconds, and alone puts its accuracy in metres into `hdop`.

    From any other sender `hdop` is a dilution of precision, which gives no error in metres.
    """
    stamp = fields.text("timestamp")
    return stamp.isdecimal() and fields.required("timestamp") > LARGEST_UNIX_S


def parse_json(message: Any) -> DeviceFix:
    """The fix in the JSON body of Traccar Client 9. Raises Refused."""
    device = Fields(message).text("device_id")
    location = Fields(message.get("location"), device)
    coords = Fields(location.values.get("coords"), device)
    return DeviceFix(
        device,
        location.time_s("timestamp"),
        coords.required("latitude"),
        coords.required("longitude"),
        coords.phone_sigma_m("accuracy"),
        coords.number("altitude"),
    )
