"""Carries out what the operator has asked of the pipeline."""

import json

from gateway.monitors.farm import FarmMonitors
from gateway.pipeline.detector_runner import DetectorRunner
from gateway.store.farm.requests import Request, RequestKind


def answer(request: Request, now: float, analyst: DetectorRunner, watches: FarmMonitors) -> None:
    if request.action is RequestKind.HAND_HELD:
        watches.overheating.check_by_hand(now, **json.loads(request.subject))
        return
    if request.action is RequestKind.RELEARN:
        relearn(request.subject, now, analyst, watches)
        return
    if request.action is RequestKind.RESET:
        node = request.subject
        analyst.reset(node)
        watches.state.batteries.batteries.pop(node, None)
        watches.dismiss_node(now, node, "The node was reset.")
        return
    for incident in list(watches.book.open.values()):
        if incident.id == int(request.subject):
            if incident.is_overheating:
                watches.overheating.dismiss(now, incident.topic)
            if incident.node is not None and watches.probes.owns(incident):
                analyst.accept(incident.node)
            watches.close_by_hand(now, [incident.topic], "Marked as normal.")


def relearn(node: str, now: float, analyst: DetectorRunner, watches: FarmMonitors) -> None:
    """What was normal in its old place, or under its old calibration, says nothing any more."""
    analyst.reset(node)
    topics = [i.topic for i in watches.book.of_node(node) if watches.probes.owns(i)]
    watches.close_by_hand(now, topics, "The probe was moved or calibrated, and is learned afresh.")
