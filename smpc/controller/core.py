"""The step function that the service, the simulator and playback share.

It is given the time and the inputs, and touches no clock, device, file or random state.
"""

import math
from dataclasses import dataclass

from smpc.controller.estimation.ego import AT_REST_MPS, CREEP_MPS, EgoEstimator, EgoState, Motion
from smpc.controller.estimation.others import Scene, scene_of
from smpc.controller.inputs import Inputs, Request, Wiring
from smpc.controller.planning.driver import Driver, Intent
from smpc.controller.planning.smpc_planner import Course, Solver
from smpc.controller.policy.gains import GainSet
from smpc.controller.policy.model import SPEED
from smpc.controller.policy.problem import Problem, Status
from smpc.controller.road.lanes import LaneMap
from smpc.controller.road.route import Route
from smpc.controller.safety.fallback import Fallback
from smpc.controller.safety.faults import Fault, Findings
from smpc.controller.safety.health import Health
from smpc.controller.safety.plan_watch import PlanWatch
from smpc.controller.safety.supervisor import State, Supervisor
from smpc.controller.settings import Settings
from smpc.controller.stages import Lap, Stage, untimed
from smpc.firmware_bridge.messages import IDLE, DriveMode, LightPhase, Setpoint

_ROLLING_MPS = 0.5
_UNPLANNABLE = (Fault.NAV_LOST, Fault.OFF_ROUTE)


@dataclass(frozen=True)
class Tick:
    time_s: float
    state: State
    command: Setpoint
    findings: Findings
    refusal: tuple[str, ...]
    ego: EgoState | None  # when the command begins to act
    measured_speed_mps: float
    measured_yaw_rate_radps: float
    status: Status | None  # None when no plan was attempted
    intent: Intent | None
    scene: Scene

    @property
    def snapshot(self) -> Problem | None:
        """For the gain worker."""
        plan = self.intent.plan if self.intent else None
        return plan.problem if plan and plan.problem.settings.policy != "open-loop" else None


class Core:
    def __init__(
        self, settings: Settings, route: Route, lanes: LaneMap, wiring: Wiring, supervisor: Supervisor | None = None
    ) -> None:
        """Only playback brings a `supervisor` of its own, to join a drive that is under way."""
        self._settings, self._route, self._wiring = settings, route, wiring
        self._estimator = EgoEstimator(settings, route)
        self._health = Health(settings, route, wiring)
        self._driver = Driver(settings, route, lanes, wiring.shadow)
        self._watch = PlanWatch(settings)
        self._supervisor = supervisor or Supervisor(settings.safety.fallback_latches, wiring.shadow)
        self._fallback = Fallback(settings, route)
        self._plan: Course | None = None
        self._command = IDLE
        self._shutting_down = False

    def start_from(self, motion: Motion) -> None:
        """For playback that joins a drive, which may be going on with no fix at all."""
        self._estimator.measured = motion

    def step(
        self, now_s: float, inputs: Inputs, gain_set: GainSet | None, solver: Solver | None = None, lap: Lap = untimed
    ) -> Tick:
        before, live = self._supervisor.state, not self._wiring.shadow
        ego = self._estimator.update(now_s, inputs, driving=live and before in (State.ENGAGED, State.FALLBACK))
        scene = scene_of(inputs.traffic, self._route.frame)
        findings = self._health.check(now_s, inputs, self._estimator, ego, sending=before is not State.DISENGAGED)
        self._shutting_down |= inputs.request is Request.SHUT_DOWN
        if self._shutting_down:
            findings[Fault.SHUTTING_DOWN] = ""
        lap(Stage.ESTIMATE)

        status, intent = self._think(ego, scene, findings, inputs.request, gain_set, solver, lap)
        if intent and intent.too_late_for and live and (before is State.DISENGAGED or inputs.request is Request.ENGAGE):
            findings[Fault.NOT_SETTLED] = f"too late to stop for the light {intent.too_late_for}"
        # A speed that only the model knows proves neither rest nor motion.
        speed_mps = math.nan if ego is None or self._senseless(findings) else abs(ego.speed_mps)
        at_rest = speed_mps < AT_REST_MPS and self._fallback.wants_rest
        state = self._supervisor.step(findings, inputs.request, at_rest, rolling=speed_mps > _ROLLING_MPS)
        self._command = self._act(state, ego, scene, findings)
        if live:
            self._estimator.note_command(now_s, self._command)
        lap(Stage.SUPERVISE)

        seen = self._estimator.measured
        measured = (seen.speed_mps, seen.yaw_rate_radps) if seen else (math.nan, math.nan)
        return Tick(
            now_s, state, self._command, findings, self._supervisor.refusal, ego, *measured, status, intent, scene
        )

    def _think(
        self,
        ego: EgoState | None,
        scene: Scene,
        findings: Findings,
        request: Request | None,
        gain_set: GainSet | None,
        solver: Solver | None,
        lap: Lap,
    ) -> tuple[Status | None, Intent | None]:
        """Plans while disengaged too: engaging needs a feasible plan, and finds the gains warm."""
        state, safety = self._supervisor.state, self._settings.safety
        resumes = state is not State.DISENGAGED and not safety.fallback_latches
        steering = state is State.ENGAGED or request is Request.ENGAGE or resumes or self._wiring.shadow
        if state is not State.ENGAGED:
            self._driver.release()
            if not (resumes or self._wiring.shadow):
                self._watch.reset()
        if ego is None or any(f in findings for f in _UNPLANNABLE) or not (steering or state is State.DISENGAGED):
            return None, None
        scene = self._driver.relevant(ego, scene)
        if len(scene.tracks) > (most := self._settings.smpc.max_vehicles):
            findings[Fault.TOO_MANY_VEHICLES] = f"{len(scene.tracks)}, limit {most}"
            return None, None
        try:
            intent = self._driver.plan(ego, scene, steering, gain_set, solver, lap)
            status, detail = intent.plan.solution.status, intent.plan.obstacle()
        except Exception as error:  # whatever went wrong, the car still needs a command
            intent, status, detail = None, Status.FAILED, f"{type(error).__name__}: {error}"
        if intent and intent.plan.solution.usable:
            self._plan = intent.plan.course
        fresh = gain_set is not None and ego.time_s - gain_set.time_s <= self._settings.smpc.gain_max_age_s
        findings |= self._watch.check(status, fresh, detail)
        return status, intent

    def _act(self, state: State, ego: EgoState | None, scene: Scene, findings: Findings) -> Setpoint:
        hold = Setpoint(DriveMode.HOLD, -self._settings.safety.hold_decel_mps2, 0.0)
        if state is not State.FALLBACK:
            self._fallback.reset()
        if state is State.DISENGAGED or ego is None:
            return IDLE
        if state is State.STOPPED:
            return hold
        if state is State.ENGAGED and self._plan is not None:
            planned_mps = self._plan.likeliest[: round(1 / self._settings.smpc.step_s) + 1, SPEED]
            if max(ego.speed_mps, planned_mps.max()) < CREEP_MPS:
                return hold
            return Setpoint(DriveMode.DRIVE, *self._plan.command_at(ego.time_s))
        if Fault.OFF_ROUTE in findings or Fault.REVERSING in findings or self._senseless(findings):
            return self._fallback.blind(self._command)
        # Once the feed is lost, a light that was green says nothing any more.
        green = [] if Fault.TRAFFIC_LOST in findings else [n for n, p in scene.lights.items() if p is LightPhase.GREEN]
        lines_m = [line.s_m for line in self._route.stop_lines if line.light not in green]
        return self._fallback.command(ego, scene.coasted(ego.time_s), lines_m, self._command)

    def _senseless(self, findings: Findings) -> bool:
        no_fix = Fault.NAV_LOST in findings or Fault.NAV_JUMP in findings
        return no_fix and (Fault.CAN_LOST in findings or not self._wiring.vehicle)
