"""What went wrong in a drive, worst first: from the log, and from the bench's truth where there is one."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

from smpc.controller.road.route import Route
from smpc.controller.settings import TICK_S
from smpc.firmware_bridge.messages import Track
from smpc.hil_tests.outlines import gap_m
from smpc.tools.last_check_text import last_check_text
from smpc.tools.logs.bench_facts import BenchFacts
from smpc.tools.losses import counted

_CLOSE_M = 0.3
_APART_S = 2.0  # events of one kind and cause that lie closer are one
_MOST_LISTED = 30

Kind = Literal["contact", "red light", "close call", "fallback", "takeover", "last check"]
_WORST_FIRST: tuple[Kind, ...] = ("contact", "red light", "close call", "fallback", "takeover", "last check")


class Incident(NamedTuple):
    t: float
    kind: Kind
    text: str


class Verdict:
    def __init__(self, route: Route, size_m: tuple[float, float], facts: BenchFacts | None) -> None:
        self._route, self._size_m, self._facts = route, size_m, facts
        self._incidents: list[Incident] = []
        self._counts = dict.fromkeys(_WORST_FIRST, 0)
        self._latest_s: dict[tuple[Kind, str], float] = {}
        self._before: Mapping[str, Any] | None = None
        self._first_s = self._last_s = math.nan
        self.least_gap_m = math.inf

    def add(self, tick: Mapping[str, Any]) -> float | None:
        """Returns the gap between our outline and the nearest other."""
        before, self._before = self._before or tick, tick
        self._first_s, self._last_s = tick["t"] if before is tick else self._first_s, tick["t"]
        self._watch_state(before, tick)
        if not tick["ego"]:
            return None
        self._watch_lights(before, tick)
        return self._watch_gaps(tick, 0.0)

    def _note(self, time_s: float, kind: Kind, cause: str, text: str) -> None:
        last_s, self._latest_s[kind, cause] = self._latest_s.get((kind, cause), -math.inf), time_s
        if time_s - last_s > _APART_S:
            self._counts[kind] += 1
            if self._counts[kind] <= _MOST_LISTED:
                self._incidents.append(Incident(round(time_s, 2), kind, text))

    def _watch_state(self, before: Mapping[str, Any], tick: Mapping[str, Any]) -> None:
        time_s, faults, speed_mps = tick["t"], " ".join(tick["fault_texts"]), tick["measured_speed_mps"] or 0.0
        if tick["state"] == "fallback" and (before["state"] != "fallback" or before is tick):
            self._note(time_s, "fallback", faults, f"Fallback at {speed_mps:.1f} m/s. {faults}".strip())
        if tick["state"] == "disengaged" and before["state"] in ("engaged", "fallback") and (faults or speed_mps > 0.5):
            self._note(
                time_s, "takeover", "", f"Handed back at {speed_mps:.1f} m/s. {faults or 'The operator disengaged.'}"
            )
        if acted := tick.get("last_check"):
            self._note(time_s, "last check", acted["cause"], last_check_text(acted))

    def _watch_lights(self, before: Mapping[str, Any], tick: Mapping[str, Any]) -> None:
        if before["s_m"] is None or not 0 < tick["s_m"] - before["s_m"] < 10:
            return
        for line in self._route.stop_lines:
            crossed = before["s_m"] < line.s_m - self._size_m[0] / 2 <= tick["s_m"]
            if crossed and (phase := tick["lights"].get(line.light)) in ("red", None):
                how = "on red" if phase else "while its phase was unknown, which counts as red"
                self._note(tick["t"], "red light", line.light, f"Crossed the line of “{line.light}” {how}.")

    def _watch_gaps(self, tick: Mapping[str, Any], ahead_s: float) -> float | None:
        x_m, y_m, yaw_rad, speed_mps, _ = tick["ego"]
        ego = _moved_on(Track("ego", x_m, y_m, yaw_rad, speed_mps, *self._size_m), ahead_s)
        others = [_moved_on(Track(*each), ahead_s) for each in tick["vehicles"]]
        others.sort(key=lambda other: math.hypot(other.x_m - ego.x_m, other.y_m - ego.y_m) - other.length_m / 2)
        least_m, name = min(((gap_m(ego, other), other.id) for other in others[:4]), default=(None, ""))
        if least_m is None:
            return None
        self.least_gap_m = min(self.least_gap_m, least_m)
        if least_m == 0 and not self._facts:
            text = f"Contact with “{name}” at {ego.speed_mps:.1f} m/s, by the tracked outlines."
            self._note(tick["t"] + ahead_s, "contact", name, text)
        elif least_m < _CLOSE_M:
            self._note(tick["t"] + ahead_s, "close call", name, f"Within {_CLOSE_M:g} m of “{name}”, as tracked.")
        return least_m

    def result(self) -> dict[str, Any]:
        """Call once, after the last tick."""
        if self._before and self._before["ego"]:  # a bench's log ends at a contact, up to a tick before it shows
            self._watch_gaps(self._before, TICK_S)
        summary, contact = (self._facts.summary, self._facts.contact) if self._facts else ({}, None)
        if contact and self._first_s <= contact["t"] <= self._last_s + 2 * TICK_S:
            text = f"Collision with “{contact['with']}” at {contact['speed_mps']:.1f} m/s."
            self._note(contact["t"], "contact", contact["with"], text)
            self.least_gap_m = 0.0
        contacts_s = [each.t for each in self._incidents if each.kind == "contact"]
        for each in [each for each in self._incidents if each.kind == "close call"]:
            if any(abs(each.t - time_s) < _APART_S for time_s in contacts_s):
                self._incidents.remove(each)
                self._counts["close call"] -= 1
        incidents = sorted(self._incidents, key=lambda each: (_WORST_FIRST.index(each.kind), each.t))
        failed = bool(self._counts["contact"] or self._counts["red light"] or summary.get("failures"))
        found = ", ".join(counted(count, kind) for kind, count in self._counts.items() if count)
        remarks = [
            f"The bench says: {text}" for text in summary.get("failures", ()) if not text.startswith("Collision")
        ]
        return {
            "level": "failed" if failed else "intervened" if incidents else "clean",
            "headline": found or ("The drive missed its aim" if failed else "No contact, red light or intervention"),
            "counts": self._counts,
            "incidents": [each._asdict() for each in incidents],
            "remarks": remarks + (list(repeat_sentences(summary)) if "furthest_from_log_m" in summary else []),
        }


def repeat_sentences(summary: Mapping[str, Any]) -> tuple[str, str]:
    """Of a logged drive that was driven again."""
    start = f" Time 0 is {summary['log_start_s']:.1f} s of the log." if summary.get("log_start_s") else ""
    apart = f"This drive strays up to {summary['furthest_from_log_m']:.2f} m from the logged one.{start}"
    if summary["believable_until_s"] is None:
        return apart, "The recorded others stay believable: none of them would have noticed a difference."
    return apart, (
        f"The recorded others stop being believable at {summary['believable_until_s']:.1f} s: "
        f"“{summary['would_have_reacted']}” would have noticed that we drive differently, and cannot react."
    )


def _moved_on(track: Track, time_s: float) -> Track:
    on_m = track.speed_mps * time_s
    return replace(
        track, x_m=track.x_m + on_m * math.cos(track.yaw_rad), y_m=track.y_m + on_m * math.sin(track.yaw_rad)
    )
