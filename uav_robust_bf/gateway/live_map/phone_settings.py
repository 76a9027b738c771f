"""What to type into each tracking app, for the live map's "Connect a phone" panel."""

from typing import Any
from urllib.parse import quote

from uav_robust_bf.core.roster import GPSD_SCHEME, Roster
from uav_robust_bf.gateway.addresses import Address
from uav_robust_bf.gateway.settings import GatewaySettings

# A judgement. A walker's disc grows by some metres in this time, and a phone's battery bears it.
_INTERVAL_S = 5
_OSMAND = "lat={0}&lon={1}&timestamp={2}&hdop={3}&altitude={4}"
_GPSLOGGER = "lat=%LAT&lon=%LON&timestamp=%TIMESTAMP&accuracy=%ACC&altitude=%ALT&datum=ellipsoid"

Steps = dict[str, str]  # the value of each of an app's settings


def phone_settings(
    settings: GatewaySettings, roster: Roster, http: tuple[str, int], cot: Address | None
) -> dict[str, Any]:
    """Each app's settings for each rostered device, with a warning if no phone could connect.

    `http` is the host and port at which the gateway is reached, and `cot` is where it listens for
    Cursor-on-Target.
    """
    address, warnings = Address(*http), []
    devices = [
        (user.name, user.device, min(user.report_interval_s or _INTERVAL_S, _INTERVAL_S))
        for user in roster.users
        if user.device and not user.device.startswith(GPSD_SCHEME)
    ]
    if settings.accept_unknown_devices or not devices:
        devices.append(("A new user (replace NAME)", "NAME", _INTERVAL_S))
    if not (roster.users or settings.accept_unknown_devices):
        warnings.append("Nobody is accepted until roster_file or accept_unknown_devices is set.")
    if address.is_loopback:
        warnings.append(
            "Phones cannot reach this address. Set http_address to 0.0.0.0 and a port, set "
            "phone_token and map_token, and open this page at the vehicle's network address."
        )
    users = [
        {"name": name, "apps": _apps(address, cot, settings.phone_token, device, interval_s)}
        for name, device, interval_s in devices
    ]
    return {"warning": " ".join(warnings), "users": users}


def _apps(
    address: Address, cot: Address | None, token: str, device: str, interval_s: float
) -> dict[str, Steps]:
    url = f"http://{address}/" + (f"?token={token}" if token else "")
    template = f"{url}{'&' if token else '?'}id={quote(device, safe='')}"
    interval = f"{interval_s:g} s"
    return {
        "Traccar Client": {
            "Server URL": url,
            "Device identifier": device,
            "Location accuracy": "Highest",
            "Distance": "0",
            "Interval": interval,
            "Stop detection": "Off",
            "Offline buffering": "Off",
        },
        "OwnTracks": {
            "Mode": "HTTP",
            "URL": url,
            "Device ID": device,
            "Monitoring": "Move",
            "Locator interval": interval,
        },
        "OsmAnd": {
            "Online tracking, web address": f"{template}&{_OSMAND}",
            "Tracking interval": interval,
            "Trip recording": "On; it reports only while it records",
        },
        "GPSLogger": {
            "Log to custom URL": f"{template}&{_GPSLOGGER}",
            "Logging interval": interval,
            "Distance filter": "0",
        },
        "ATAK, iTAK, WinTAK": _tak(cot, address.host, device, interval_s),
    }


def _tak(cot: Address | None, host: str, device: str, interval_s: float) -> Steps:
    if cot is None:
        return {"Not available": "Set gateway_node's cot_address, such as udp://239.2.3.1:6969"}
    return {
        "Output address (UDP)": host if cot.host in ("0.0.0.0", "::") else cot.host,
        "Port": str(cot.port),
        "The device's UID must be": device,
        "Reporting rate": f"Constant, {interval_s:g} s",
    }
