"""Advice on the margins that a link needs over real ground."""

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.antenna.baselines import baselines

# The response error and the fade margin in dB with which 99% of the users in sight met their
# target in a ray-traced city: for a linear array of 6 elements, and for a 4 × 4 grid.
_LINEAR, _PLANAR = (0.2, 10.0), (0.1, 6.0)


def margin_advice(array: Array, fade_margin_db: float) -> str:
    """A sentence if the margins are too small for reflections from ground and walls, or ""."""
    is_linear = len(baselines(array).axes) <= 1
    error, fade_db = _LINEAR if is_linear else _PLANAR
    if array.response_error >= error and fade_margin_db >= fade_db:
        return ""
    return (
        f"fade_margin_db {fade_margin_db:g} and response_error {array.response_error:g} are too "
        f"small for reflections from real ground; use at least {fade_db:g} and {error:g} with a "
        f"{'linear' if is_linear else 'planar'} array"
    )
