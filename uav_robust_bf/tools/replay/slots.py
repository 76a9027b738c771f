"""Chooses the times at which a replay's slots start."""

from collections.abc import Iterable

import numpy as np

from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.tools.replay.inputs import ReplayInputs
from uav_robust_bf.tools.replay.scorer import ATTITUDE_GAP_S

_SAME_RATE = 0.25  # a judgement, which allows for a busy node's slots being a little long


def slot_times_s(inputs: ReplayInputs) -> list[float]:
    """The start of each slot: where the recorded node's started, or else at an attitude sample.

    A gap in a ULog gets no slots, since the vehicle had samples that the logger lost. A gap in a
    bag's attitude gets slots if positions went on arriving, since the node then had no attitude
    either.
    """
    slot_s, recording = inputs.settings.slot_s, inputs.recording
    if recording is None:
        return _paced((sample.time_s for sample in inputs.flight.attitudes), slot_s)
    attitudes_s = np.array(recording.attitude_arrivals_s)
    positions_s = np.array(recording.position_arrivals_s)
    gaps_s = np.diff(attitudes_s, prepend=attitudes_s[0], append=positions_s.max(initial=0))
    in_gaps = gaps_s[np.searchsorted(attitudes_s, positions_s)] > ATTITUDE_GAP_S
    own_s = np.array(_paced(np.union1d(attitudes_s, positions_s[in_gaps]).tolist(), slot_s))
    if has_recorded_slots(inputs):
        nodes_s = np.unique(recording.published.decided_s)
        own_s = np.union1d(nodes_s, own_s[_distance_s(own_s, nodes_s) > 0.99 * slot_s])
    return [float(time_s) for time_s in own_s]


def has_recorded_slots(inputs: ReplayInputs) -> bool:
    """Whether the bag has the node's own slots, at the rate that the settings ask for."""
    recorded_s = inputs.recording and inputs.recording.published.slot_s
    return bool(recorded_s and abs(recorded_s / inputs.settings.slot_s - 1) < _SAME_RATE)


def _paced(samples_s: Iterable[float], slot_s: float) -> list[float]:
    """Those of the sample times that come nearest to one for each `slot_s`."""
    due_s, times_s = -np.inf, []
    for time_s in samples_s:
        if time_s >= due_s - slot_s / 5:
            times_s.append(time_s)
            due_s = (due_s if time_s < due_s + slot_s / 2 else time_s) + slot_s
    return times_s


def _distance_s(times_s: Floats, marks_s: Floats) -> Floats:
    """From each time to the nearest of the marks, which are in order."""
    after = np.searchsorted(marks_s, times_s)
    neighbours_s = marks_s[np.clip([after - 1, after], 0, len(marks_s) - 1)]
    return np.asarray(np.abs(neighbours_s - times_s).min(axis=0))
