"""Scores the weights that the recorded node published against what the vehicle then did."""

from typing import Any

import numpy as np

from uav_robust_bf.adapters.logs.bags.published import PublishedSlots, seconds
from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.model import Slot, User
from uav_robust_bf.estimation.snapshot import Snapshot
from uav_robust_bf.radio.setup import fingerprint, is_same_antenna
from uav_robust_bf.scheduling.decision import Decision, Status
from uav_robust_bf.tools.replay.inputs import ReplayInputs
from uav_robust_bf.tools.replay.run import Run
from uav_robust_bf.tools.replay.scorer import Scorer
from uav_robust_bf.tools.replay.slots import has_recorded_slots

PUBLISHED = "published"

_SAME_CARRIER = 0.01  # the relative difference that a pattern file may also have from the carrier
_ADVICE = "give the node's --params-file"


def score_published(inputs: ReplayInputs, scorer: Scorer, published: PublishedSlots) -> Run:
    """A run of the recorded slots, under the scheme name `published`."""
    run, array = Run(inputs, PUBLISHED, published.decided_s.tolist()), inputs.array
    is_our_antenna = published.setup is None or _is_the_same(published.setup, array)
    other_antenna = malformed = 0
    for row, message in enumerate(published.weights()):
        status, beams = Status.FAILED, None
        try:
            status = Status(message.status)
            if message.user_ids and not (is_our_antenna and message.elements == array.elements):
                other_antenna += 1
            elif message.user_ids:
                beams = _beams(message)
        except ValueError:
            malformed += 1
        run.time_s[row] = seconds(message.header.stamp) - published.lead_s
        unserved = dict(zip(message.unserved_ids, message.unserved_reasons, strict=False))
        stamp_s = run.time_s[row]
        snapshot = Snapshot(stamp_s, max(seconds(message.valid_until), stamp_s), stamp_s)
        decision = Decision(snapshot, status, message.reason, row, beams, unserved=unserved)
        run.record(row, decision, scorer)

    if other_antenna:
        run.notes.append(
            f"{other_antenna} published slots are for another antenna, and not scored; {_ADVICE}."
        )
    else:
        antenna = "; with no beam_setup, the antenna is taken on trust" * (published.setup is None)
        noise = f"a noise_dbm of {inputs.settings.noise_dbm:g}"
        run.notes.append(f"The published weights are scored with {noise}{antenna}.")
    if malformed:
        run.notes.append(f"{malformed} published slots are malformed, and not scored.")
    if published.slot_s and not has_recorded_slots(inputs):
        run.notes.append(
            f"The node's slots took {published.slot_s:.2g} s, unlike the replay's; {_ADVICE}."
        )
    return run


def _is_the_same(setup: Any, array: Array) -> bool:
    is_tuned = abs(setup.carrier_hz / array.carrier_hz - 1) < _SAME_CARRIER
    return is_tuned and is_same_antenna(setup.fingerprint, fingerprint(array))


def _beams(message: Any) -> Slot:
    """A BeamWeights message as a slot. Raises ValueError if its weights are malformed."""
    weights = (message.real + 1j * message.imag).reshape(message.elements, len(message.user_ids))
    if not np.abs(weights).max() < 1e20:
        raise ValueError("the weights are not finite")
    columns = message.user_ids, message.radius_m, message.target_sinr_db, message.worst_sinr_db
    rows = list(zip(*columns, strict=True))
    users = tuple(
        User(name, np.nan, np.nan, radius_m, target) for name, radius_m, target, _ in rows
    )
    return Slot(users, weights, tuple(row[-1] for row in rows), message.status == Status.OK)
