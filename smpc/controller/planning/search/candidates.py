"""Steps 3 and 4 for one way: every pace is driven along it, judged and scored."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats, Ints
from smpc.controller.planning.paths import Way
from smpc.controller.planning.reference import Reference
from smpc.controller.planning.search.bands import Bands
from smpc.controller.planning.search.car import Car, Errand, Start
from smpc.controller.planning.search.judge import Verdicts, judge
from smpc.controller.planning.search.paces import EMERGENCY, Pace
from smpc.controller.planning.search.picture import Picture
from smpc.controller.planning.search.runs import Runs, drive
from smpc.controller.planning.search.score import CHANGE_OF_MIND, LANE, LATENESS, Ground, Habits, Scores, score

_RULED_OUT_S = 1e3  # beyond any sum of costs
_HARM_S = 10.0  # per unit of harm, among runs that are all ruled out
_EMERGENCY_HARM = 0.3  # that an emergency stop must save, since it is beyond any plan
_SWERVE_HARM = 1.5  # that a new move must save, if it is ruled out itself


class Situation(NamedTuple):
    """What all candidates of a tick share."""

    start: Start
    picture: Picture
    free: Runs  # what we would drive on an empty road
    habits: Habits
    car: Car


@dataclass(frozen=True, eq=False)
class Trial:
    way: Way
    errand: Errand
    bands: Bands
    paces: Floats
    runs: Runs
    verdicts: Verdicts
    scores: Scores
    ranks: Floats  # (paces,): the lowest is best

    @classmethod
    def of(
        cls, situation: Situation, way: Way, bands: Bands, astray: Floats, errand: Errand, paces: Floats, move_s: float
    ) -> "Trial":
        """`move_s` is the cost of taking up this way."""
        start, picture, free, habits, car = situation
        runs = drive(paces, start, way.stations, picture, bands, errand, car)
        verdicts = judge(runs, picture, bands, way.stations, car)
        ground = Ground(astray, way.to_go_m, way.over_edge_m, way.in_junction, habits.astray_at_end_s)
        scores = score(runs, verdicts, free, picture, way.stations, ground, habits, errand, car)
        scores.terms_s[:, CHANGE_OF_MIND] += move_s
        scores.harm[paces[:, 1] == EMERGENCY.most_mps2] += _EMERGENCY_HARM
        costs_s = scores.terms_s.sum(axis=1)
        # Once no run is safe, neither the goal nor the wanted lane may buy any harm.
        unsafe_s = costs_s - scores.terms_s[:, LATENESS] - scores.terms_s[:, LANE] + _RULED_OUT_S
        ranks = np.where(scores.harm > 0, unsafe_s + _HARM_S * (scores.harm + _SWERVE_HARM * (move_s > 0)), costs_s)
        return cls(way, errand, bands, paces, runs, verdicts, scores, ranks)

    @property
    def least_rank(self) -> float:
        return float(self.ranks.min())

    @property
    def best(self) -> "Candidate":
        return Candidate(self, int(self.ranks.argmin()))


class Candidate(NamedTuple):
    """A way and a pace."""

    trial: Trial
    run: int

    @property
    def rank(self) -> float:
        return float(self.trial.ranks[self.run])

    @property
    def ruled_out(self) -> bool:
        return self.harm > 0

    @property
    def harm(self) -> float:
        return float(self.trial.scores.harm[self.run])

    @property
    def pace(self) -> Pace:
        return Pace._make(self.trial.paces[self.run].tolist())

    @property
    def sides(self) -> Ints:
        return self.trial.verdicts.side[self.run]

    @property
    def terms_s(self) -> Floats:
        return self.trial.scores.terms_s[self.run]

    @property
    def reference(self) -> Reference:
        runs, run = self.trial.runs, self.run
        return Reference(self.trial.way.path, runs.s_m[run], runs.speed_mps[run], runs.command_mps2[run])


def ranked(trials: list[Trial]) -> list[Candidate]:
    """The best of each way, and of the best way also the best that passes somebody on another side."""
    found = sorted((trial.best for trial in trials), key=lambda candidate: candidate.rank)
    trial = found[0].trial
    differs = (trial.verdicts.side != found[0].sides).any(axis=1)
    if differs.any():
        found.append(Candidate(trial, int(np.where(differs, trial.ranks, np.inf).argmin())))
    return sorted(found, key=lambda candidate: candidate.rank)
