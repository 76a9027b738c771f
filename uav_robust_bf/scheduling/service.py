"""What each user is getting: its data rate, its longest wait and its receiver's last report."""

from dataclasses import dataclass


@dataclass(frozen=True)
class UserService:
    """One user's service, over the recent slots in the node and over the cycle in `solve`."""

    bits_per_hz: float = 0.0  # the mean over those slots of its mode's bit/s/Hz
    rate_bps: float | None = None  # that times `bandwidth_hz`; None while the band is unset
    longest_wait_s: float | None = None  # between two of its slots; None if it gets no slot
    measured_sinr_db: float | None = None  # by its receiver; None without a fresh report
    shortfall_db: float = 0.0  # how far that is under the certified target; 0 if it is not
    extra_margin_db: float = 0.0  # what feedback has added to `fade_margin_db` for this user
    has_own_slot: bool = False  # feedback keeps it out of shared slots
