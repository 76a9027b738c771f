"""Users' heights in the map, from their fixes and from the ground plane."""

import math
from collections.abc import Sequence
from statistics import median_high

from uav_robust_bf.core.notices import Notice
from uav_robust_bf.estimation.settings import EstimationSettings
from uav_robust_bf.estimation.users.rising_ground import UserHeight
from uav_robust_bf.estimation.users.track import Track

Span = tuple[float, float]  # the lowest and the highest


def user_heights_m(
    settings: EstimationSettings,
    tracks: Sequence[Track],
    ground_m: Span,
    datum_m: tuple[float, float] | None,
) -> tuple[dict[str, Span], list[Notice]]:
    """The heights to cover, by id, of those users who are not simply on the ground.

    `datum_m` is the altitude of the map's z = 0 by the vehicle's own fix, and its 99% error.
    No other datum is the same, so without it the ground is somewhere from the lowest user to the
    median one.
    """
    known = [(track, track.altitude_m) for track in tracks if track.altitude_m is not None]
    if settings.user_heights == "ground" or not known:
        return {}, []
    notices = []
    middle_m, ours_m = sum(ground_m) / 2, 0.0
    if datum_m is not None:
        lowest_zero_m = highest_zero_m = datum_m[0]
        ours_m = datum_m[1]
    else:
        why = "the vehicle's own altitude is unknown, so the lower users' stand for the ground"
        notices.append(Notice("user datum", f"{why}, and a plateau under them all cannot be seen"))
        if len(known) == 1:
            return {}, notices
        altitudes_m = [altitude_m for _, altitude_m in known]
        lowest_zero_m = min(altitudes_m) - middle_m
        highest_zero_m = median_high(altitudes_m) - middle_m

    heights_m = {}
    for track, altitude_m in known:
        error_m = max(math.hypot(track.up_radius_m, ours_m), settings.min_radius_m)
        low_m, high_m = altitude_m - highest_zero_m, altitude_m - lowest_zero_m
        off_m = max(low_m - middle_m, high_m - middle_m, key=abs)
        low_m, high_m = low_m - error_m, high_m + error_m
        if settings.user_heights == "both":
            if abs(off_m) > error_m + ground_m[1] - middle_m:
                side = "above" if off_m > 0 else "below"
                notices.append(
                    Notice(
                        "user height",
                        f"user {track.id[:40]!r}: reports a height {abs(off_m):.0f} m {side} the "
                        "ground, so both are covered; user_heights can choose one",
                    )
                )
            low_m, high_m = min(low_m, ground_m[0]), max(high_m, ground_m[1])
        heights_m[track.id] = low_m, high_m
    return heights_m, notices


def own_heights_m(
    settings: EstimationSettings, tracks: Sequence[Track], datum_m: tuple[float, float] | None
) -> dict[str, Span]:
    """By id, the heights in the map that users' own fixes allow, for use with a terrain model.

    There are none without `datum_m`, since no user can then stand in for the ground.
    """
    if settings.user_heights == "ground" or datum_m is None:
        return {}
    heights_m = {}
    for track in tracks:
        if track.altitude_m is not None:
            up_m = track.altitude_m - datum_m[0]
            error_m = max(math.hypot(track.up_radius_m, datum_m[1]), settings.min_radius_m)
            heights_m[track.id] = up_m - error_m, up_m + error_m
    return heights_m


def heights_over_ground(
    settings: EstimationSettings,
    tracks: Sequence[Track],
    ground_m: float,
    datum_m: tuple[float, float] | None,
) -> dict[str, UserHeight]:
    """By id, how far above the take-off ground each user with an altitude says that it stands.

    Without `datum_m`, the lowest user stands in for that ground.
    """
    known = [(track, track.altitude_m) for track in tracks if track.altitude_m is not None]
    lowest_m = min((altitude_m for _, altitude_m in known), default=0.0)
    zero_m, ours_m = (datum_m[0] + ground_m, datum_m[1]) if datum_m else (lowest_m, 0.0)
    least_m = max(settings.min_radius_m, settings.height_error_m)
    heights = {}
    for track, altitude_m in known:
        fix, radius_m = track.measured or (track.fix, track.up_radius_m)
        error_m = max(math.hypot(radius_m, ours_m), least_m)
        heights[track.id] = UserHeight(altitude_m - zero_m, error_m, fix.time_s)
    return heights
