"""A scenario or a CommonRoad file as a world: the bench's own traffic, with the real car for the emulated one."""

from collections.abc import Callable

from smpc.controller.arrays import clamp
from smpc.controller.estimation.others import Scene
from smpc.firmware_bridge.messages import LightPhase, Track
from smpc.hil_tests.scenario.file import Goal
from smpc.hil_tests.world import truth as bench
from smpc.hil_tests.world.plant import Car
from smpc.hil_tests.world.recorded import ReplayedWorld
from smpc.tools.world.stage import STEP_S, Stage, Start

LEAD_IN_S = bench.LEAD_IN_STEPS * bench.STEP_S


class _MirroredCar(Car):
    """It is wherever it was last put."""

    def put(self, twin: Track) -> None:
        self.x_m, self.y_m, self.yaw_rad, self.speed_mps = twin.x_m, twin.y_m, twin.yaw_rad, twin.speed_mps

    def advance(self, step_s: float, drive_mps2: float, wheel_angle_rad: float) -> None:
        pass


class Scripted:
    def __init__(self, world: bench.World) -> None:
        self._world = world
        self._car = _MirroredCar(world.scenario.plant, 0.0, 0.0, 0.0, 0.0)

    def begin(self, twin: Track, s_m: float) -> None:
        """Skips the part of the lead-in that the car has already driven; from rest, all of it."""
        world = self._world
        left_s = clamp((world.start_s_m - s_m) / world.start_mps, 0.0, LEAD_IN_S) if world.start_mps else 0.0
        world.s_m = s_m
        for _ in range(round((LEAD_IN_S - left_s) / STEP_S) - 1):
            self.step(twin)

    def step(self, twin: Track) -> list[Track]:
        self._car.put(twin)
        self._world.car = self._car
        for _ in range(round(STEP_S / bench.STEP_S)):
            self._world.advance(0.0, 0.0)
        # A recording moves on less often than we send.
        since_s = self._world.step % self._world.traffic_every * bench.STEP_S
        return Scene(0.0, tuple(self._world.others)).coasted(since_s)

    def lights(self) -> dict[str, LightPhase]:
        return self._world.lights

    def close(self) -> None:
        pass


def scripted_stage(make_world: Callable[[], bench.World]) -> Stage:
    world = make_world()
    scenario, curve, goal = world.scenario, world.route.curve, world.scenario.goal
    if isinstance(world, ReplayedWorld):
        first_m, top_mps, problem = world.start_s_m, world.start_mps, world.file.problem
        lane = world.route.nearest_lane(*curve.project(problem.x_m, problem.y_m, yaw_rad=problem.yaw_rad))
        areas_m = [float(curve.project_many(area)[0].min()) for wanted in problem.goals for area in wanted.areas_m]
        goal = Goal(s_m=max(min(areas_m, default=0.0), first_m + 1))
    else:  # the ranges' ends, not the draws: the world must lie in the same place for every seed
        first_m, top_mps, lane = scenario.ego.s_m[0], scenario.ego.speed_mps[1], scenario.ego.lane
    run_up_m = top_mps * LEAD_IN_S + top_mps**2 / (2 * scenario.controller.reference.accel_mps2)
    return Stage(
        world.route,
        world.lane_file,
        mark_s_m=first_m - run_up_m,
        start=Start(world.start_s_m, lane, world.start_mps),
        scripted=True,
        duration_s=scenario.duration_s,
        controller=scenario.controller,
        open=lambda _: Scripted(make_world()),
        goal=goal,
        plant=scenario.plant,
    )
