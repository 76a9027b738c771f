"""The rate objective and a receiver's reports, through the real node."""

import pytest

pytest.importorskip("uav_robust_bf.msg")

import feeder

from uav_robust_bf.msg import BeamWeights, LinkReport


def test_modes_come_from_the_parameters_and_reports_cure_a_fade(graph):
    link = {"modes": [10, 1.5, 16.0, 3], "bandwidth_hz": 5e6, "max_eirp_dbm": 30}
    node = graph.start("bf_node", objective="rate", placement=False, **link)
    slots = graph.record(BeamWeights, "beam_weights")

    def faded_db(slot):
        return feeder.delivered_db(slot)["ann"] - 10

    def report():
        slot = slots[-1]
        if slot.user_ids != ["ann"]:
            return None
        return LinkReport(user_id="ann", sinr_db=faded_db(slot), has_slot=True, slot=slot.slot)

    with feeder.Feeder(graph, ""):
        first = graph.next(slots, lambda slot: slot.user_ids == ["ann"], "weights")
        assert list(first.target_sinr_db) == [16] and faded_db(first) < 16
        reporting = graph.repeat(LinkReport, "link_reports", report, 0.2, feeder.RELIABLE)
        cured = graph.next(slots, lambda slot: slot.user_ids and faded_db(slot) >= 16, "the cure")
        graph.wait_for(lambda: "less SINR than was certified" in node.output, "the warning")
        reporting.cancel()
    assert (cured.status, list(cured.target_sinr_db)) == (BeamWeights.OK, [16])
    assert "Traceback" not in node.output
