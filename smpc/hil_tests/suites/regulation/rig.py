"""A case on the bench, for our own stack to drive."""

import json
from collections.abc import Sequence
from pathlib import Path

from smpc import config
from smpc.controller.files.yaml_file import load_model
from smpc.controller.service.heap import collection_paused
from smpc.hil_tests.rig import Rig
from smpc.hil_tests.scenario import Scenario
from smpc.hil_tests.suites.regulation.case import RUN_UP_M, Case
from smpc.hil_tests.suites.regulation.referee import CaseReferee
from smpc.hil_tests.world.played import PlayedWorld

PRESET = config.PRESETS / "regulation.yaml"


def scenario_of(case: Case, overrides: Sequence[str]) -> Scenario:
    """The case's own keys are set last, so that no `--set` can change the test."""
    own = {
        "duration_s": case.duration_s,
        "road": case.road,
        "ego": {"s_m": RUN_UP_M, "speed_mps": case.speed_mps, "cruises_at_start_speed": True},
        "vehicles": {},
        "vehicle.length_m": case.box.length_m,
        "vehicle.width_m": case.box.width_m,
    }
    return load_model(Scenario, PRESET, [*overrides, *(f"{key}={json.dumps(value)}" for key, value in own.items())])


class CaseRig(Rig):
    referee: CaseReferee

    def __init__(self, case: Case, seed: int, overrides: Sequence[str] = ()) -> None:
        with collection_paused():
            world = PlayedWorld(scenario_of(case, overrides), case.others, Path(PRESET.stem), seed)
        super().__init__(world, referee=CaseReferee(world, case))

    def is_over(self) -> bool:
        """A car that is not engaged when the event begins has not taken the test."""
        return self.referee.decision is not None or (self.world.step >= 0 and self.engaged_s is None)
