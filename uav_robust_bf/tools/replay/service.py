"""Each user's outages, waits and data rate over a whole replay."""

import numpy as np

from uav_robust_bf.core.numeric import Flags, Floats
from uav_robust_bf.pipeline import PlannerSettings
from uav_robust_bf.scheduling.decision import Status
from uav_robust_bf.scheduling.rate.modes import bits_per_hz
from uav_robust_bf.tools.replay.run import Run

SLACK_DB = 1e-6  # allows for rounding when an SINR is compared with its target or bound


def service_figures(run: Run, column: int, settings: PlannerSettings) -> dict[str, float | None]:
    """The figures of the user in this column of the run. Slots under `min_height_m` are left out.

    An outage is a run of slots that the user does not get, or in which it misses its target. A wait
    lies between two of its OK slots. The rate counts the OK slots that it did not miss.
    """
    counted = run.status != Status.TOO_LOW
    # A gap in the log has no slots, and says nothing about the service.
    lengths_s = np.clip(np.diff(run.decided_s, append=np.inf), 0, None)
    lengths_s = np.where(lengths_s > 2 * settings.slot_s, settings.slot_s, lengths_s) * counted
    targets_db = run.target_db[:, column]
    has_turn = np.isfinite(targets_db) & (run.status == Status.OK)
    delivered = has_turn & ~(run.sinr_db[:, column] < targets_db - SLACK_DB)
    modes, total_s = settings.mode_table(), lengths_s.sum()
    bits = [bits_per_hz(modes, target_db) for target_db in targets_db[delivered]]
    efficiency = lengths_s[delivered] @ bits / total_s if total_s else None
    figures = {
        "longest_outage_s": _runs_s(delivered, lengths_s).max() if total_s else None,
        "longest_wait_s": _runs_s(has_turn, lengths_s)[1:-1].max(initial=0)
        if has_turn.any()
        else None,
        "bits_per_hz": efficiency,
        "rate_bps": None
        if efficiency is None
        else settings.bandwidth_hz and efficiency * settings.bandwidth_hz,
    }
    return {
        key: None if value is None else round(float(value), 4) for key, value in figures.items()
    }


def _runs_s(is_good: Flags, lengths_s: Floats) -> Floats:
    """The time in other slots before the first good one, between each two, and after the last."""
    runs_s = np.bincount(np.cumsum(is_good), np.where(is_good, 0.0, lengths_s))
    return np.asarray(runs_s, dtype=float)
