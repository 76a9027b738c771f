"""Turns a snapshot into the problems and the sight lines that scheduling and placement use."""

from dataclasses import replace

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.model import BeamformingProblem, User
from uav_robust_bf.estimation.snapshot import ErrorBounds, Snapshot, UserEstimate
from uav_robust_bf.scheduling.settings import RadioSettings
from uav_robust_bf.world.sight.check import LineOfSight
from uav_robust_bf.world.sight.on_map import SightLines
from uav_robust_bf.world.sight.region import regions_of

# A pose or a grouping must still work with errors that are larger by this much, so that hovering
# does not break it. A plain hover in SITL wanders by up to 0.8 m; the angle is that at 100 m.
DRIFT_M, DRIFT_RAD = 1.0, 0.01


def slot_problem(
    users: tuple[UserEstimate, ...], bounds: ErrorBounds, array: Array, settings: RadioSettings
) -> BeamformingProblem:
    """The problem for one slot, whose errors cover the time until its weights expire."""
    low_m, high_m = bounds.ground_m

    def user_of(user: UserEstimate) -> User:
        up_m, more_m = None, 0.0
        if user.heights_m:
            lowest_m, highest_m = user.heights_m
            up_m = (lowest_m + highest_m) / 2
            more_m = max(highest_m - lowest_m - high_m + low_m, 0.0) / 2
        target_db = settings.sinr_db if user.sinr_db is None else user.sinr_db
        place = user.east_m, user.north_m, user.radius_m
        return User(user.id, *place, target_db, settings.noise_dbm, up_m, more_m)

    return BeamformingProblem(
        array,
        tuple(map(user_of, users)),
        bounds.jitter_rad,
        height_error_m=(high_m - low_m) / 2 + bounds.climb_m,
        ground_z_m=(high_m + low_m) / 2,
        heading_error_rad=bounds.heading_error_rad,
        fade_margin_db=settings.fade_margin_db,
    )


def hover_problem(
    users: tuple[UserEstimate, ...], bounds: ErrorBounds, array: Array, settings: RadioSettings
) -> BeamformingProblem:
    """The problem for placement: the settled users, with errors that do not vary by the slot."""
    steady = tuple(replace(u, radius_m=u.steady_radius_m) for u in users if u.is_settled)
    return slot_problem(steady, replace(bounds, climb_m=0.0), array, settings)


def slot_sight(snapshot: Snapshot, array: Array) -> SightLines | None:
    """The sight lines until the slot's weights expire. None without terrain or buildings."""
    site, bounds = snapshot.site, snapshot.bounds
    if site is None or bounds is None or not any(user.region for user in snapshot.users):
        return None
    return SightLines(
        LineOfSight(site.surface, array.wavelength_m),
        site.frame,
        {user.id: user.region for user in snapshot.users if user.region},
        bounds.position_error_m + bounds.travel_m,
        snapshot.level_error_m + bounds.climb_m,
    )


def hover_sight(snapshot: Snapshot, array: Array) -> SightLines | None:
    """The sight lines for placement, which do not vary by the slot. They go with `hover_problem`.

    They allow for drift, so that a goal which passes here also passes in the slots.
    """
    if (sight := slot_sight(snapshot, array)) is None or snapshot.bounds is None:
        return None
    discs = [
        replace(user.region.disc, radius_m=user.steady_own_radius_m + DRIFT_M / 2)
        for user in snapshot.users
        if user.region
    ]
    regions = {region.disc.id: region for region in regions_of(sight.line.surface, discs)}
    drift_m = snapshot.bounds.position_error_m + DRIFT_M
    return replace(sight, regions=regions, drift_m=drift_m, height_error_m=snapshot.level_error_m)


def priorities(users: tuple[UserEstimate, ...]) -> dict[str, float]:
    """The users' priorities by id, leaving out the default of 1."""
    return {user.id: user.priority for user in users if user.priority != 1}


def with_drift(problem: BeamformingProblem) -> BeamformingProblem:
    """The same problem, with room for the vehicle to wander as it hovers."""
    users = tuple(replace(user, radius_m=user.radius_m + DRIFT_M) for user in problem.users)
    return replace(problem, users=users, jitter_rad=problem.jitter_rad + DRIFT_RAD)
