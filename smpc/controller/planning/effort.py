"""The steps by which a plan does less when the computer is busy. None drops a vehicle or loosens the risk bound."""

from typing import NamedTuple


class Effort(NamedTuple):
    name: str
    most_joint_modes: int  # the other vehicles are avoided without branching
    other_moves_every: int  # ticks, while the held move serves well
    gains_every: int  # ticks between two snapshots for the worker


EFFORTS = (
    Effort("full", 81, 1, 1),
    Effort("fewer moves", 81, 3, 2),
    Effort("fewer branches", 9, 3, 2),
    Effort("fewest branches", 3, 3, 3),
)
FULL_EFFORT = EFFORTS[0]
