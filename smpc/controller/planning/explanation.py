"""What the search weighed in one tick, in plain values for the log."""

import math
from typing import Any

import numpy as np

from smpc.controller.planning.driver import Intent
from smpc.controller.planning.search.candidates import Candidate
from smpc.controller.planning.search.judge import AFTER
from smpc.controller.planning.search.moves import Move
from smpc.controller.planning.search.rates import STANDING_MPS
from smpc.controller.planning.search.score import TERMS

_MOST_SHOWN = 4  # candidates, to keep the log small
_FIXED_STOPS = ("stop line", "stop sign", "blocked exit", "lane's end", "route's end", "arrival")


def explanation(intent: Intent) -> dict[str, Any]:
    """The winner first. Driving straight on is always listed, since that is what a passenger would ask about."""
    winner, found = intent.order.candidate, intent.found
    shown = list(dict.fromkeys([winner, *found.candidates[:_MOST_SHOWN], found.driving_on]))
    refused = found.candidates[0] if found.candidates[0] != winner else None
    return {
        "candidates": [_described(candidate, intent) | {"no_plan": candidate == refused} for candidate in shown],
        "waiting_for": _waiting_for(intent),
        "held_by": _held_by(intent) if intent.reason in ("traffic", "gap") else None,
    }


def _described(candidate: Candidate, intent: Intent) -> dict[str, Any]:
    terms_s = dict(zip(TERMS, candidate.terms_s.round(2).tolist(), strict=True))
    return {
        "move": _move_name(candidate.trial.way.move, intent.order.start.s_m),
        "pace": candidate.pace.name,
        "cost_s": round(float(candidate.terms_s.sum()), 2),
        "terms_s": {name: cost_s for name, cost_s in terms_s.items() if cost_s},
        "ruled_out": candidate.ruled_out,
        "closest": _culprit(candidate, intent),
    }


def _move_name(move: Move, s_m: float) -> str:
    lane, aside_m, oncoming = move.line
    beside = f", {abs(aside_m):.1f} m to the {'left' if aside_m > 0 else 'right'}" if aside_m else ""
    later = f" in {move.from_m - s_m:.0f} m" if move.from_m > s_m + 0.5 else ""
    return f"{'the oncoming lane' if oncoming else f'lane {lane}'}{beside}{later}"


def _culprit(candidate: Candidate, intent: Intent) -> tuple[str, str] | None:
    mode = int(candidate.trial.scores.culprit[candidate.run])
    return intent.order.obstacles.names[mode] if mode >= 0 else None


def _waiting_for(intent: Intent) -> str | tuple[str, str] | None:
    """If we stand: a vehicle and its mode, or a fixed stop."""
    order = intent.order
    if order.start.speed_mps > STANDING_MPS or order.reference.accel_mps2[0] > STANDING_MPS:
        return None
    if intent.reason in _FIXED_STOPS:
        return intent.reason
    return _held_by(intent)


def _held_by(intent: Intent) -> tuple[str, str] | None:
    """Who keeps us from driving on, or else the nearest on our path."""
    order = intent.order
    if order.candidate != intent.found.driving_on and (culprit := _culprit(intent.found.driving_on, intent)):
        return culprit
    lows_m = order.candidate.trial.bands.low_m
    ahead_m = np.where(order.candidate.sides == AFTER, (lows_m - order.reference.s_m).min(axis=1), np.inf)
    if not math.isfinite(ahead_m.min(initial=math.inf)):
        return None
    return order.obstacles.names[order.picture.likeliest[ahead_m.argmin()]]
