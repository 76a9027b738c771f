"""Describes the gateway's state for the diagnostics and the log."""

from dataclasses import dataclass
from difflib import get_close_matches

from uav_robust_bf.core.files.output import printable
from uav_robust_bf.gateway.devices import MAX_AGE_S, DeviceTable

_COUNTS = ("accepted", "out_of_order", "refused", "from_unknown_devices", "bad_token", "over_limit")
_RECENT_S = 60.0  # long enough for an operator to see a fault that happened once


@dataclass(frozen=True)
class Status:
    """Printable text only. A key of `faults` names its subject, and stays while numbers change."""

    faults: dict[str, str]
    values: dict[str, str]


def describe(table: DeviceTable, link_faults: dict[str, str], now_s: float) -> Status:
    """The state at Unix time `now_s`, beginning with the faults of the sockets themselves."""
    faults = dict(link_faults)
    values = {name: str(table.counts[name]) for name in _COUNTS}
    silent = [name for name, device in table.known.items() if device.report is None]
    for name, unknown in reversed(table.unknown.items()):
        values[f"unknown device {name}"] = f"{unknown.messages} messages by {unknown.protocol}"
        if now_s - unknown.heard_s < MAX_AGE_S:
            guess = _closest(name, silent)
            faults[f"unknown {name}"] = (
                f"The device {name[:64]!r} ({unknown.protocol}) is not on the roster"
                + (f"; is it {guess!r}?" if guess else ".")
            )
    for name, device in table.known.items():
        user, state = device.user, f"nothing usable has come from {name!r}"
        if device.report:
            state = f"{now_s - device.report.fix.time_s:.0f} s old, by {device.protocol}"
        values[f"user {user.id}"] = "; ".join(filter(None, [state, device.refusal, device.caveat]))
        if problem := device.refusal or device.caveat or ("" if device.report else state):
            kind = "".join(letter for letter in problem if letter.isalpha())[:24]
            faults[f"user {user.id} {kind}"] = f"User {user.name!r}: {problem}."
    refusal, refused_s = table.unnamed_refusal
    if now_s - refused_s < _RECENT_S:
        faults["unreadable"] = f"A message could not be used ({refusal})."
    return Status(
        {key: printable(text) for key, text in faults.items()},
        {printable(key): printable(text) for key, text in values.items()},
    )


def _closest(name: str, candidates: list[str]) -> str:
    by_lower_case = {each.lower(): each for each in candidates}
    close = get_close_matches(name[:64].lower(), by_lower_case, 1, cutoff=0.75)
    return by_lower_case[close[0]] if close else ""
