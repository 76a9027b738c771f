"""Turns time shares into a repeating cycle of equal slots, in an order that keeps waits short.

`rates` is (C, K): what each of C candidate slots gives each of K users, divided by its priority. A
*gap* is the number of slots from one of a user's turns to its next, so 1 means every slot.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from uav_robust_bf.core.numeric import Flags, Floats

Indices = NDArray[np.intp]

# These are judgements. The shortest cycle that gets this share of the ideal rate is taken, since a
# shorter one has shorter waits. The longest has a few slots a user, as rounding then costs little.
_GOOD_ENOUGH = 0.97
_SLOTS_PER_USER, _LEAST_LONGEST = 4, 32
_LENGTHS = 28  # that are tried, in geometric steps
_MOST_SWAPS = 60  # of one local search; it usually ends by itself well before


def equal_slots(
    rates: Floats, shares: Floats, cover: Sequence[int], max_gap: int | None
) -> Indices:
    """Return the candidates' indices in the order of a cycle that comes close to `shares` (C,).

    `cover` is some candidates that serve everyone between them. No gap is longer than `max_gap`,
    which must be at least their number.
    """
    ideal, is_served = float((shares @ rates).min()), rates > 0
    longest = max(_SLOTS_PER_USER * rates.shape[1], _LEAST_LONGEST)
    lengths = {len(cover), *np.geomspace(1, longest, _LENGTHS).round().astype(int).tolist()}
    if max_gap:
        lengths |= set(range(max_gap, min(longest, 4 * max_gap) + 1, max_gap))
    best, best_rate = np.array(cover, dtype=np.intp), 0.0
    too_short = rates.shape[1] / is_served.sum(axis=1).max()
    for length in sorted(each for each in lengths if each >= too_short):
        turns = -(-length // (max_gap or length))
        starts = [np.floor(shares * length + 1e-9).astype(np.intp)]
        if length == len(cover) or (max_gap and length >= turns * len(cover)):
            starts.append(turns * np.bincount(cover, minlength=len(rates)))
        for start in starts:
            counts = _balanced(rates, start, length, turns)
            rate = float((counts @ rates).min()) / length
            if rate <= best_rate * (1 + 1e-9) or (counts @ is_served).min() < turns:
                continue
            order = np.repeat(np.arange(len(rates)), counts)
            if max_gap and length > max_gap:
                order = _spread(order, is_served)
                if waits(is_served[order]).max() >= max_gap:
                    continue
            best, best_rate = order, rate
        if best_rate >= _GOOD_ENOUGH * ideal:
            break
    return _spread(np.sort(best), is_served)


def waits(is_served: Flags) -> Indices:
    """For a cycle (..., L, K) that serves everyone: the slots since each user's last turn."""
    length = is_served.shape[-2]
    slots = np.arange(length)[:, None]
    last = np.maximum.accumulate(np.where(is_served, slots, -length), axis=-2)
    return np.asarray(slots - np.maximum(last, last[..., -1:, :] - length))


def _balanced(rates: Floats, start: Indices, length: int, turns: int) -> Indices:
    """Fill the counts `start` (C,) up to `length` slots, then swap slots while that helps.

    Giving everyone `turns` slots comes first. Then Σ exp(−β·rate) is minimised, a smooth stand-in
    for the slowest rate that also cares for the second slowest.
    """
    counts, is_served = start.astype(float), (rates > 0).astype(float)
    # One slot of the weakest mode changes a term by e⁶, unless that would overflow.
    sharpness = min(6 / rates[rates > 0].min(), 300 / rates.max())
    gains = np.exp(-sharpness * rates).T

    def costs(totals: Floats, served: Floats) -> Floats:
        """For each row of totals and turns (S, K), the cost (S, C) of adding each candidate."""
        lacking = np.maximum(turns - served, 0)
        missed = lacking.sum(axis=1, keepdims=True) - (lacking > 0) @ is_served.T
        least = totals.min(axis=1, keepdims=True)
        soft = np.log(np.exp(-sharpness * (totals - least)) @ gains) - sharpness * least
        return np.asarray(1e6 * missed + soft)

    for _ in range(length - start.sum()):
        counts[costs((counts @ rates)[None], (counts @ is_served)[None]).argmin()] += 1
    for _ in range(_MOST_SWAPS):
        used = np.flatnonzero(counts)
        swapped = costs(counts @ rates - rates[used], counts @ is_served - is_served[used])
        leaving, joining = divmod(int(swapped.argmin()), len(rates))
        if swapped[leaving, joining] > swapped[0, used[0]] - 1e-6:
            break
        counts[used[leaving]] -= 1
        counts[joining] += 1
    return counts.astype(np.intp)


def _spread(slots: Indices, is_served: Flags) -> Indices:
    """Order the sorted `slots`: spread each one's copies evenly, then shorten the longest waits."""
    _, first, counts = np.unique(slots, return_index=True, return_counts=True)
    kinds = np.repeat(np.arange(len(counts)), counts)
    phases = (np.arange(len(slots)) - first[kinds] + (kinds + 0.5) / len(counts)) / counts[kinds]
    order = slots[np.argsort(phases, kind="stable")]
    settled = np.zeros(is_served.shape[1], dtype=bool)
    for _ in range(_MOST_SWAPS):
        waited = waits(is_served[order]) * ~settled
        end, user = np.unravel_index(waited.argmax(), waited.shape)
        if (longest := waited[end, user]) == 0:
            break
        # Move one of that user's turns into its longest wait, or keep the order as it is.
        places = np.unique(end - np.linspace(0, longest - 1, 7).round().astype(int))
        turns = np.flatnonzero(is_served[order, user])
        places, turns = (each.ravel() for each in np.meshgrid(places, turns))
        tried, rows = np.tile(order, (len(places) + 1, 1)), np.arange(1, len(places) + 1)
        tried[rows, places], tried[rows, turns] = order[turns], order[places]
        pick = int((waits(is_served[tried]).astype(float) ** 8).sum(axis=(1, 2)).argmin())
        order = tried[pick]
        settled[user] = pick == 0
        settled &= pick == 0
    return order
