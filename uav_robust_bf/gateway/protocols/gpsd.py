"""gpsd's JSON protocol."""

import math

from uav_robust_bf.core.roster import HeightDatum
from uav_robust_bf.gateway.protocols.fix import (
    SIGMAS_95,
    SIGMAS_95_ONE_AXIS,
    DeviceFix,
    Fields,
    Refused,
    read_json,
)

WATCH = b'?WATCH={"enable":true,"json":true};\n'

_FIX_2D, _FIX_3D = 2, 3  # a TPV report's mode
# A GST report may follow its epoch's TPV report, so at 1 Hz the latest one is a second old.
_GST_FRESH_S = 2.0


class GpsdStream:
    """Parses the lines of one connection to gpsd, whose fixes are named `device`."""

    def __init__(self, device: str) -> None:
        self._device = device
        self._errors: dict[str, Fields] = {}  # the latest GST report, under its receiver's path

    def parse(self, line: bytes) -> DeviceFix | None:
        """The fix in a TPV report, or None for any other line. Raises Refused."""
        report = Fields(read_json(line), self._device)
        if report.text("class") == "GST":
            self._errors = {report.text("device"): report}
        if report.text("class") != "TPV":
            return None
        mode, time_s = report.number("mode"), report.time_s("time")
        if mode not in (_FIX_2D, _FIX_3D):
            raise Refused("its receiver has no fix", self._device)
        gst = self._errors.get(report.text("device"))
        if not gst or abs((time_s or math.inf) - (gst.time_s("time") or 0)) > _GST_FRESH_S:
            gst = Fields({})
        altitude_m, datum = _altitude(report) if mode == _FIX_3D else (None, "unknown")
        return DeviceFix(
            self._device,
            time_s,
            report.required("lat"),
            report.required("lon"),
            _worse_axis_m(gst, "lat", "lon", 1.0)
            or _worse_axis_m(report, "epx", "epy", SIGMAS_95_ONE_AXIS)
            or report.sigma_m("eph", SIGMAS_95),
            altitude_m,
            datum,
            gst.sigma_m("alt", 1.0) or report.sigma_m("epv", SIGMAS_95_ONE_AXIS),
        )


def _worse_axis_m(report: Fields, one: str, other: str, sigmas: float) -> float | None:
    first_m, second_m = report.sigma_m(one, sigmas), report.sigma_m(other, sigmas)
    return max(first_m, second_m) if first_m and second_m else None


def _altitude(report: Fields) -> tuple[float | None, HeightDatum]:
    if (ellipsoid_m := report.number("altHAE")) is not None:
        return ellipsoid_m, "ellipsoid"
    sea_m, separation_m = report.number("altMSL"), report.number("geoidSep")
    if sea_m is None:
        return report.number("alt"), "unknown"  # from an old gpsd, where it could be either
    return (sea_m, "sea_level") if separation_m is None else (sea_m + separation_m, "ellipsoid")
