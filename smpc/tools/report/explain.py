"""Why the car was given this command, in plain words.

A log keeps the names of the version that wrote it, so add names here and remove none. An unknown one is quoted.
"""

from collections.abc import Mapping
from typing import Any

from smpc.tools.last_check_text import last_check_text

_DOING = {
    "keep": "carries on",
    "brake": "brakes",
    "stand": "stays where it is",
    "speed-up": "speeds up",
    "leave-lane": "follows no lane",
    "change-left": "changes lane to the left",
    "change-right": "changes lane to the right",
    "turn-left": "turns left",
    "roll-on": "stops braking and rolls on",
    "give-way": "gives way",
    "turn-right": "turns right",
    "brake-yellow": "brakes while the light stays yellow",
    "brake-red": "brakes and the light turns red",
}
_REASONS = {
    "cruise": "Following the reference along the route.",
    "bend": "The reference slows for a bend or a lower speed limit.",
    "gap": "The reference drops back to open a gap in the next lane.",
    "traffic": "The reference holds back for others.",
    "arrival": "The reference holds back to meet the goal's time.",
    "stop line": "The reference stops at the stop line.",
    "stop sign": "The reference stops at the stop sign.",
    "blocked exit": "The reference stops before a junction whose exit has no room for the car.",
    "lane's end": "The reference stops at the lane's end.",
    "route's end": "The reference stops at the route's end.",
}
_WAITS = {
    "stop line": "a green light",
    "stop sign": "its second at the stop sign",
    "blocked exit": "room beyond the junction",
    "lane's end": "a gap, since this lane ends",
    "route's end": "nothing: the route ends here",
    "arrival": "the goal's time",
}
_OUTSIDE = ("vehicle ", "room to stop", "comfort gap", "clearing before", "road edge")
_NEGLIGIBLE = 0.3  # of a multiplier
_MOST_SENTENCES = 3


def explain(tick: Mapping[str, Any], step_s: float) -> list[str]:
    acted = tick.get("last_check")
    unfamiliar = [f"“{name}” is new to the predictor: {why}." for name, why in tick.get("unfamiliar", {}).items()]
    return ([last_check_text(acted)] if acted else []) + _as_asked(tick, step_s) + unfamiliar[:_MOST_SENTENCES]


def _as_asked(tick: Mapping[str, Any], step_s: float) -> list[str]:
    faults = tick["fault_texts"]
    if tick["state"] == "disengaged":
        return ["Disengaged: the driver has the car.", *faults]
    if tick["state"] != "engaged":
        what = (
            "Held at rest after a fallback." if tick["state"] == "stopped" else "Fallback: keeping a lane and stopping."
        )
        return [what, *(faults or ["The fault has cleared, but a fallback lasts until the operator engages again."])]
    if "branches" not in tick:
        return [f"{_action(tick)} This tick's solve was {tick['plan']}, so the last plan is followed.", *faults]

    rows = [row for row in tick["binding"] if row["multiplier"] > _NEGLIGIBLE]
    rows.sort(key=lambda row: not row["constraint"].startswith(_OUTSIDE))  # causes first, then our own limits
    causes: dict[str, str] = {}
    for row in rows:
        causes.setdefault(row["constraint"].split(",")[0], _cause(row, tick, step_s))
    reason = tick["reference"]["reason"]
    reference = _REASONS.get(reason, f"The reference is set by: {reason}.")
    sentences = [_action(tick), *list(causes.values())[:_MOST_SENTENCES]]
    if not causes or reason != "cruise":
        sentences.append(reference if causes else f"No constraint shapes the command. {reference}")
    return sentences + _searched(tick) + faults


def candidate_rows(tick: Mapping[str, Any]) -> list[list[str]]:
    """What the search weighed, the winner first: the manoeuvre, and its verdict."""
    return [[_manoeuvre(each), _verdict(each, tick)] for each in tick.get("search", {}).get("candidates", ())]


def _manoeuvre(candidate: Mapping[str, Any]) -> str:
    return f"{candidate['move']}; {candidate['pace'].replace('m/s2', 'm/s²')}"


def _verdict(candidate: Mapping[str, Any], tick: Mapping[str, Any]) -> str:
    if candidate["ruled_out"]:
        return f"too close to {_case(tick, *candidate['closest'])}" if candidate["closest"] else "beyond the limits"
    return "no feasible plan" if candidate["no_plan"] else f"costs {candidate['cost_s']:.1f} s"


def _searched(tick: Mapping[str, Any]) -> list[str]:
    if (search := tick.get("search")) is None:
        return []
    sentences, (winner, *others) = [], search["candidates"]
    if waits := search["waiting_for"]:
        sentences.append(f"Waiting for {_WAITS.get(waits, waits) if isinstance(waits, str) else _case(tick, *waits)}.")
    elif search["held_by"]:
        sentences.append(f"Holding back for {_case(tick, *search['held_by'])}.")
    if winner["ruled_out"]:
        sentences.append(f"No manoeuvre keeps the stated risk. This does least harm: {_manoeuvre(winner)}.")
    elif others:
        second, why = others[0], _verdict(others[0], tick)
        if not (second["ruled_out"] or second["no_plan"]):
            more_s = {name: cost_s - winner["terms_s"].get(name, 0.0) for name, cost_s in second["terms_s"].items()}
            mostly = f", mostly for {max(more_s, key=more_s.__getitem__)}" if more_s else ""
            why = f"costs {second['cost_s'] - winner['cost_s']:.1f} s more{mostly}"
        sentences.append(f"Chosen: {_manoeuvre(winner)}. Next best: {_manoeuvre(second)} ({why}).")
    return sentences


def _action(tick: Mapping[str, Any]) -> str:
    accel, yaw_rate = tick["accel_mps2"], tick["yaw_rate_radps"]
    if tick["mode"] == "hold":
        return "Waiting at rest."
    along = f"Braking at {-accel:.1f} m/s²" if accel < 0 else f"Accelerating at {accel:.1f} m/s²"
    across = (
        f", turning {'left' if yaw_rate > 0 else 'right'} at {abs(yaw_rate):.2f} rad/s"
        if abs(yaw_rate) >= 0.015
        else ""
    )
    return f"{'Holding speed' if abs(accel) < 0.15 else along}{across}."


def _case(tick: Mapping[str, Any], vehicle: str, mode: str) -> str:
    probability = tick["predictions"].get(vehicle, {}).get(mode, {}).get("probability")
    likely = "" if probability is None else f" ({100 * probability:.0f} % likely)"
    return f"“{vehicle}” if it {_DOING.get(mode, f'follows its mode {mode}')}{likely}"


def _cause(row: Mapping[str, Any], tick: Mapping[str, Any], step_s: float) -> str:
    label, branch = row["constraint"], tick["branches"][row["branch"]]
    when = f"{row['step'] * step_s:.1f} s ahead" if row["step"] else "now"
    if label.startswith("vehicle "):
        name = label.removeprefix("vehicle ")
        if name in branch["modes"]:
            risk = f" In that branch the risk is held to {100 * branch['risk']:.2g} %."
            return f"Keeping clear of {_case(tick, name, branch['modes'][name])}, {when}.{risk}"
        name, _, mode = name.removesuffix(")").rpartition(" (")
        return f"Keeping clear of {_case(tick, name, mode)}, {when}."
    if label.startswith(("room to stop", "comfort gap")):
        what = "room to stop" if label.startswith("room") else "a comfortable gap"
        if row["behind"]:
            return f"Leaving {what} for {_case(tick, *row['behind'])}."
        return f"Leaving {what} before the stop line, or the end of the lane or route."
    if label.startswith("clearing"):
        return "Keeping up speed to clear the crossing before other traffic arrives."
    return f"The plan reaches a limit {when}: {label}."
