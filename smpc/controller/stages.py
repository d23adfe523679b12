"""The stages of a tick. The core says when one ends; whoever has a clock may time it."""

from collections.abc import Callable
from enum import StrEnum


class Stage(StrEnum):
    ESTIMATE = "estimate"  # our state, the scene, and their health
    REFERENCE = "reference"  # lights, and the run on an empty road
    PREDICT = "predict"
    ORDER = "order"  # the manoeuvre search and the tree
    BUILD = "build"  # model and rows
    SOLVE = "solve"  # covariances and QP, with every retry
    SUPERVISE = "supervise"
    RECORD = "record"  # the service hands the tick to its log and its worker


Lap = Callable[[Stage], None]


def untimed(stage: Stage) -> None:
    """The lap of a caller that does not measure."""
