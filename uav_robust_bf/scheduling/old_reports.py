"""Gives a report's age as the reason for not serving a user, where the age is the cause."""

from dataclasses import replace

from uav_robust_bf.core.notices import Notice
from uav_robust_bf.scheduling.decision import Decision, Status


class OldReports:
    """Rewrites the reasons of a slot's decision.

    A user who could not be served with a fresh report either, such as one that is too far away,
    keeps that reason: reporting more often would not help it.
    """

    def __init__(self) -> None:
        self._unserved_when_fresh: set[str] = set()

    def explain(self, decision: Decision) -> Decision:
        """Call it once for each slot."""
        if decision.problem is None:  # nobody was considered
            return decision
        users = [u for u in decision.snapshot.users if u.id in decision.unserved]
        self._unserved_when_fresh.intersection_update(decision.unserved)
        self._unserved_when_fresh.update(user.id for user in users if not user.old_report)
        reasons = {
            user.id: user.old_report
            for user in users
            if user.id not in self._unserved_when_fresh and not user.exclusion
        }
        if not reasons:
            return decision
        text = "; ".join(f"user {name!r}: {why}" for name, why in list(reasons.items())[:2])
        text += f"; {len(reasons) - 2} more are like them" * (len(reasons) > 2)
        is_cause = decision.status is Status.INFEASIBLE and len(reasons) == len(users)
        return replace(
            decision,
            unserved=decision.unserved | reasons,
            reason=text if is_cause else decision.reason,
            notices=(*decision.notices, Notice("old report", text)),
        )
