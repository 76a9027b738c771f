"""The adapter for the SINR that users' receivers report on the topic link_reports."""

from typing import Any

from uav_robust_bf.estimation.samples import LinkReport, Sample


def on_link_report(message: Any, now_s: float) -> list[Sample]:
    """The handler for a LinkReport."""
    return [
        LinkReport(message.user_id, message.sinr_db, message.slot if message.has_slot else None)
    ]
