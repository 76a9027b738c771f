"""Keeps the verdicts of a batch of links, and how much work each has taken."""

import numpy as np

from uav_robust_bf.core.numeric import Flags, Floats
from uav_robust_bf.world.buildings import Indices
from uav_robust_bf.world.sight.links import FINDING, MOST_BOUNDS, Verdict


class Findings:
    """`records` is an array of FINDING. A link is open until it gets its first adverse verdict."""

    def __init__(self, links: int) -> None:
        self.records = np.zeros(links, FINDING)
        self._bounds = np.zeros(links, dtype=np.int64)

    def is_open(self, link: Indices) -> Flags:
        return np.asarray(self.records["verdict"][link] == Verdict.IN_SIGHT)

    def open_links(self) -> Indices:
        return np.flatnonzero(self.records["verdict"] == Verdict.IN_SIGHT)

    def record(self, link: Indices, verdict: Verdict, **details: Floats | Indices) -> None:
        """Close these links. `details` are further fields of FINDING, with a value for each."""
        is_open = self.is_open(link)
        self.records["verdict"][link[is_open]] = verdict
        for field, values in details.items():
            self.records[field][link[is_open]] = values[is_open]

    def spend(self, link: Indices) -> None:
        """Count one bound for each entry, and close the links that have had too many."""
        self._bounds += np.bincount(link, minlength=len(self._bounds))
        self.record(np.flatnonzero(self._bounds > MOST_BOUNDS), Verdict.REGION_TOO_LARGE)
