"""OwnTracks in its HTTP mode.

Heights are above the ellipsoid on Android and above sea level on iOS, so their datum is unknown.
"""

from typing import Any

from uav_robust_bf.gateway.protocols.fix import DeviceFix, Fields, Refused


def parse(message: Any, device: str) -> DeviceFix | None:
    """The fix in a JSON message, or None for another kind of message. Raises Refused.

    `device` is from the X-Limit-D header or the URL. Without it, the end of `topic` is used.
    """
    fields = Fields(message, device or Fields(message).text("topic").rpartition("/")[2])
    kind = fields.text("_type")
    if kind == "encrypted":
        raise Refused("its messages are encrypted; clear the app's encryption key", fields.device)
    if kind != "location":
        return None
    if fields.text("t") == "p":
        raise Refused(
            "it sent a ping, which may put a new time on an old fix; set the app to move mode",
            fields.device,
        )
    return DeviceFix(
        fields.device,
        fields.time_s("tst"),
        fields.required("lat"),
        fields.required("lon"),
        fields.phone_sigma_m("acc"),
        fields.number("alt"),
        up_sigma_m=fields.sigma_m("vac", 1.0),  # a 68% bound on one axis
    )
