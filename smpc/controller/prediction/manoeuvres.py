"""The manoeuvres open to each vehicle on the lane map."""

import math
from typing import NamedTuple

from smpc.controller.prediction.placement import TURN_RAD, Placement
from smpc.controller.settings import Prediction
from smpc.firmware_bridge.messages import Track

BRAKE = "brake"
_PRIORS = {"keep": 0.65, "turn": 0.25, BRAKE: 0.15}
_BARRED_ODDS = 0.03
_FORK_MISFIT_M = 1.0
_FORK_FADE_M = 0.3
_BESIDE_WIDTHS = (0.6, 1.4)  # between the centres of neighbouring lanes
_PARALLEL_RAD = 0.15
_SAME_WAY_M = 0.5


class Manoeuvre(NamedTuple):
    key: str  # the lane it ends in, so that a lane change keeps its probability as it crosses the line
    name: str
    place: Placement
    prior: float  # not normalised
    gap_to_us_m: float  # +inf unless we are ahead of it in that lane


class Us(NamedTuple):
    track: Track
    accel_mps2: float
    places: dict[int, Placement]  # by lane


def manoeuvres(
    track: Track, places: list[Placement], us: Us, belief: dict[str, float], standing: bool, settings: Prediction
) -> list[Manoeuvre]:
    """Keep or turn along each lane that the vehicle is on, change to a neighbour, or brake."""
    places = sorted(places, key=lambda place: (-belief.get(place.key, 0.0), abs(place.turn_rad)))
    best = min([place for place in places if place.is_on], key=lambda place: place.misfit_m)
    own, beside = [], dict[str, Placement]()
    for place in places:
        apart = (best.offset_m - place.offset_m) / (best.width_m + place.width_m) * 2
        if abs(apart) < _BESIDE_WIDTHS[0]:
            if place is best or (place.is_on and place.can_take and place.misfit_m < best.misfit_m + _FORK_MISFIT_M):
                own.append(place)
        elif abs(apart) < _BESIDE_WIDTHS[1] and abs(place.heading_error_rad - best.heading_error_rad) < _PARALLEL_RAD:
            beside.setdefault("change-left" if apart > 0 else "change-right", place)

    def option(name: str, place: Placement, prior: float) -> Manoeuvre:
        ours, gap_m = us.places.get(place.number), math.inf
        if ours and ours.is_on and ours.s_m > place.s_m + 1:
            gap_m = ours.s_m - place.s_m - (us.track.length_m + track.length_m) / 2
        return Manoeuvre(BRAKE if name == BRAKE else place.key, name, place, prior, gap_m)

    if standing:  # all its manoeuvres look alike until it moves
        return [option("keep", own[0], 1.0)]
    found = [option(BRAKE, own[0], _PRIORS[BRAKE])]
    for name, place in _named_ways(own).items():
        fade = math.exp(-(((place.misfit_m - best.misfit_m) / _FORK_FADE_M) ** 2))
        found.append(option(name, place, _PRIORS[name.split("-")[0]] * fade))
    for name, place in beside.items() if best.lane else ():
        odds = settings.change_odds * (_BARRED_ODDS if _bars(us, track, place) else 1)
        found.append(option(name, place, _PRIORS["keep"] * odds))
    return sorted(found, key=lambda manoeuvre: manoeuvre.name)


def _named_ways(own: list[Placement]) -> dict[str, Placement]:
    """Lanes that run together for as far as matters are one way."""
    if len(own) == 1:
        return {"keep": own[0]}
    named: dict[str, Placement] = {}
    for place in own:
        if all(max(map(abs, map(complex.__sub__, place.way_m, o.way_m))) >= _SAME_WAY_M for o in named.values()):
            name = "keep" if abs(place.turn_rad) < TURN_RAD else f"turn-{'left' if place.turn_rad > 0 else 'right'}"
            named[f"{name}-{len(named)}" if name in named else name] = place
    return named


def _bars(us: Us, track: Track, place: Placement) -> bool:
    """Drivers overlook a car beside or behind them, but hardly one ahead. Observed motion still overrules this."""
    if (ours := us.places.get(place.number)) is None:
        return False
    ego = us.track
    gap_m = ours.s_m - place.s_m - (ego.length_m + track.length_m) / 2
    wanted_m = 2.0 + 0.5 * track.speed_mps + 4.0 * max(track.speed_mps - ego.speed_mps, 0.0)
    return ours.s_m > place.s_m + 1 and gap_m < wanted_m and abs(ours.offset_m) < (place.width_m + ego.width_m) / 2
