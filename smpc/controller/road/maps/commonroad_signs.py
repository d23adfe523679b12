"""What CommonRoad's traffic signs and line markings mean. The ids are those of commonroad-io's tables, 2026.1."""

from collections.abc import Collection

from smpc.controller.road.network import Sign, Turn

# Germany, the USA, Spain, Russia, Argentina, Belgium, France, Croatia, and Greece with its own letter.
SPEED = {"274", "274.1", "R2-1", "r301", "3.24", "R15", "C43", "B14", "B31", "\N{GREEK CAPITAL LETTER RHO}-32"}
# The strictest first. The tables have these for Germany, Spain, the USA and Australia; other maps use Germany's.
_RIGHT_OF_WAY: dict[Sign, set[str]] = {
    "stop": {"206", "r2", "R1-1", "R1-3"},
    "give way": {"205", "r1", "R1-2"},
    "priority": {"301", "306"},
}
_NO_OVERTAKING = {"276", "r305"}
_NO_OVERTAKING_ENDS = {"280", "282"}
_PRIORITY_ROAD_BENDS = "1002-"  # how the ids of these plates begin

READ = SPEED.union(*_RIGHT_OF_WAY.values(), _NO_OVERTAKING, _NO_OVERTAKING_ENDS)
# A route's line is solid from both sides or from neither, so one that is dashed on one side counts as solid.
SOLID = {"solid", "broad_solid", "solid_solid", "solid_dashed", "dashed_solid", "curb", "lowered_curb"}


def right_of_way(ids: Collection[str], turn: Turn, kerb_turn: Turn | None) -> Sign | None:
    """For one who turns that way. `kerb_turn` is the turn that crosses no oncoming traffic, if the map shows it."""
    sign = next((sign for sign, known in _RIGHT_OF_WAY.items() if known.intersection(ids)), None)
    if sign != "priority":
        return sign
    # Oncoming traffic has the same sign, and goes before one who turns across it.
    bends = any(name.startswith(_PRIORITY_ROAD_BENDS) for name in ids)
    return sign if turn in ("straight", kerb_turn) and not bends else None


def overtaking(ids: Collection[str]) -> bool | None:
    if _NO_OVERTAKING.intersection(ids):
        return False
    return True if _NO_OVERTAKING_ENDS.intersection(ids) else None
