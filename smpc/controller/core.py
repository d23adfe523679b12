"""The step function that the service, the simulator and playback share.

It is given the time and the inputs, and touches no clock, device, file or random state. A tick has three parts:
`begin`, `answer` and `finish`. Only `answer` touches the planner, so it may run on another thread, and a tick may
finish without it.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.estimation.ego import AT_REST_MPS, CREEP_MPS, EgoEstimator, EgoState, Motion
from smpc.controller.estimation.others import Scene, scene_of
from smpc.controller.estimation.response import Response
from smpc.controller.estimation.tracking import Tracking
from smpc.controller.inputs import Inputs, Request, Wiring
from smpc.controller.planning.driver import Driver, Intent, state_of
from smpc.controller.planning.effort import FULL_EFFORT, Effort
from smpc.controller.planning.lights import Lights
from smpc.controller.planning.smpc_planner import Course, Solver
from smpc.controller.policy.gains import GainSet
from smpc.controller.policy.model import SPEED
from smpc.controller.policy.problem import Problem, Status
from smpc.controller.prediction.learned.weights import Weights
from smpc.controller.road.lanes import LaneMap
from smpc.controller.road.route import Route, StopLine
from smpc.controller.safety import faults
from smpc.controller.safety.fallback import Fallback
from smpc.controller.safety.faults import Fault, Findings, without_blocks
from smpc.controller.safety.health import Health
from smpc.controller.safety.last_check import Intervention, LastCheck
from smpc.controller.safety.plan_watch import PlanWatch
from smpc.controller.safety.supervisor import State, Supervisor
from smpc.controller.safety.sweeps import Line, joining
from smpc.controller.safety.threats import Seen
from smpc.controller.settings import Settings
from smpc.controller.stages import Lap, Stage, untimed
from smpc.firmware_bridge.messages import IDLE, DriveMode, LightPhase, Setpoint

_FULL_BRAKING = 0.95  # of what a plan may ask of these brakes
_ROLLING_MPS = 0.5
STUCK_AFTER_S = 2.0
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
    intervention: Intervention | None = None  # of the last check

    @property
    def unfamiliar(self) -> dict[str, str]:
        """By id, why the learned predictor has widened its forecast."""
        return {f.id: f.unfamiliar for f in (self.intent.forecasts if self.intent else ()) if f.unfamiliar}

    @property
    def snapshot(self) -> Problem | None:
        """For the gain worker."""
        plan = self.intent.plan if self.intent else None
        return (plan.whole or plan.problem) if plan and plan.problem.settings.policy != "open-loop" else None


@dataclass(frozen=True)
class Question:
    """What the planner is asked."""

    ego: EgoState
    scene: Scene
    steering: bool
    released: bool  # something else has steered since the last question
    gain_set: GainSet | None
    effort: Effort


class Answer(NamedTuple):
    intent: Intent | None
    status: Status
    detail: str  # what kept the plan from being feasible


_NO_ANSWER = Answer(None, Status.LATE, "the solve is late")


@dataclass
class Begun:
    """A tick that is not finished yet."""

    time_s: float
    request: Request | None
    ego: EgoState | None
    scene: Scene
    findings: Findings
    gain_set: GainSet | None
    needs_plan: bool = False
    question: Question | None = None  # none while the planner is still busy with an earlier one
    stop_line: StopLine | None = None  # that the last check keeps

    @property
    def is_urgent(self) -> bool:
        """Whether it must answer a fault or a person, and so should not wait long for its plan."""
        return self.request is Request.DISENGAGE or any(f.value.response > faults.Response.BLOCK for f in self.findings)


class Core:
    def __init__(
        self,
        settings: Settings,
        route: Route,
        lanes: LaneMap,
        wiring: Wiring,
        supervisor: Supervisor | None = None,
        weights: Weights | None = None,
    ) -> None:
        """Only playback brings a `supervisor` of its own, to join a drive that is under way."""
        self._settings, self._route, self._wiring = settings, route, wiring
        self._estimator = EgoEstimator(settings, route)
        self._health = Health(settings, route, wiring)
        self._driver = Driver(settings, route, lanes, wiring.shadow, weights)
        self._watch = PlanWatch(settings)
        self._supervisor = supervisor or Supervisor(settings.safety.fallback_latches, wiring.shadow)
        self._fallback = Fallback(settings, route)
        self._tracking = Tracking(settings, route)
        self._last_check = LastCheck(settings, route)
        self._lights = Lights(settings, route)  # beside the planner's, for a light that changes while no plan comes
        self._plan: Course | None = None
        self._path: tuple[Floats, Floats] | None = None  # arc lengths and offsets of that plan's reference
        self._stop_line: StopLine | None = None
        self._swerves_to: int | None = None
        self._wanted = IDLE  # the last command, as an effect on the car
        self._shutting_down = self._released = False
        self._asked_s: float | None = None  # of the question that the planner is busy with

    def start_from(self, motion: Motion) -> None:
        """For playback that joins a drive, which may be going on with no fix at all."""
        self._estimator.measured = motion

    def step(
        self, now_s: float, inputs: Inputs, gain_set: GainSet | None, solver: Solver | None = None, lap: Lap = untimed
    ) -> Tick:
        begun = self.begin(now_s, inputs, gain_set, lap)
        return self.finish(begun, self.answer(begun.question, solver, lap) if begun.question else None, lap)

    def begin(
        self,
        now_s: float,
        inputs: Inputs,
        gain_set: GainSet | None,
        lap: Lap = untimed,
        effort: Effort = FULL_EFFORT,
        late: Answer | None = None,
    ) -> Begun:
        """`late` is the answer that an earlier tick had to do without."""
        if late and self._asked_s is not None:
            if self._take(late):
                self._watch.renew(now_s - self._asked_s)
            self._asked_s = None
        before, live = self._supervisor.state, not self._wiring.shadow
        if before is State.DISENGAGED and self._estimator.response.complaint():
            self._estimator.response = Response(self._settings)  # a person may have mended the cause
        ego = self._estimator.update(now_s, inputs, driving=live and before in (State.ENGAGED, State.FALLBACK))
        reported, place_m = scene_of(inputs.traffic, self._route.frame), complex(ego.x_m, ego.y_m) if ego else None
        age_s = (ego.time_s if ego else now_s) - reported.observed_s
        scene = self._tracking.update(reported, place_m, live and before is not State.DISENGAGED, age_s)
        findings = self._health.check(now_s, inputs, self._estimator, ego, sending=before is not State.DISENGAGED)
        self._shutting_down |= inputs.request is Request.SHUT_DOWN
        if self._shutting_down:
            findings[Fault.SHUTTING_DOWN] = ""
        lap(Stage.ESTIMATE)
        begun = Begun(now_s, inputs.request, ego, scene, findings, gain_set)
        if before is not State.ENGAGED:
            self._lights.release()
        lines = self._stop_line, self._lights.stop(ego, scene).line if ego else None
        begun.stop_line = min(filter(None, lines), default=None)
        self._ask(begun, effort)
        return begun

    def answer(self, question: Question, solver: Solver | None = None, lap: Lap = untimed) -> Answer:
        if question.released:
            self._driver.release()
        ego, scene, steering = question.ego, question.scene, question.steering
        try:
            intent = self._driver.plan(ego, scene, steering, question.gain_set, solver, lap, question.effort)
            return Answer(intent, intent.plan.solution.status, intent.plan.obstacle())
        except Exception as error:  # whatever went wrong, the car still needs a command
            return Answer(None, Status.FAILED, f"{type(error).__name__}: {error}")

    def bridge(self, begun: Begun) -> Setpoint | None:
        """A command for the time until this tick's plan comes: the last policy's, checked. It changes nothing."""
        if self._supervisor.state is not State.ENGAGED or self._plan is None or begun.ego is None:
            return None
        wanted = self._follow(self._plan, begun.ego)
        return self._as_setpoint(self._checked(wanted, State.ENGAGED, begun)[0], False)

    def finish(self, begun: Begun, answer: Answer | None, lap: Lap = untimed) -> Tick:
        now_s, ego, scene, findings = begun.time_s, begun.ego, begun.scene, begun.findings
        before, live = self._supervisor.state, not self._wiring.shadow
        status, intent = self._judge(begun, answer)
        if intent and intent.too_late_for and live and (before is State.DISENGAGED or begun.request is Request.ENGAGE):
            findings[Fault.NOT_SETTLED] = f"too late to stop for the light {intent.too_late_for}"
        # A speed that only the model knows proves neither rest nor motion.
        speed_mps = math.nan if ego is None or self._senseless(findings) else abs(ego.speed_mps)
        at_rest = speed_mps < AT_REST_MPS and self._fallback.wants_rest
        forced = self._settings.safety.engages_anywhere and begun.request is Request.ENGAGE
        heeded = without_blocks(findings) if forced else findings
        state = self._supervisor.step(heeded, begun.request, at_rest, rolling=speed_mps > _ROLLING_MPS)
        self._wanted, intervention = self._checked(self._act(state, ego, scene, findings), state, begun)
        command = self._as_setpoint(self._wanted, Fault.REVERSING in findings)
        if live:
            self._estimator.note_command(now_s, command)
        lap(Stage.SUPERVISE)

        seen = self._estimator.measured
        measured = (seen.speed_mps, seen.yaw_rate_radps) if seen else (math.nan, math.nan)
        refusal = self._supervisor.refusal
        return Tick(now_s, state, command, findings, refusal, ego, *measured, status, intent, scene, intervention)

    def _ask(self, begun: Begun, effort: Effort) -> None:
        """Plans while disengaged too: engaging needs a feasible plan, and finds the gains warm."""
        state, safety, ego = self._supervisor.state, self._settings.safety, begun.ego
        resumes = state is not State.DISENGAGED and not safety.fallback_latches
        steering = state is State.ENGAGED or begun.request is Request.ENGAGE or resumes or self._wiring.shadow
        if state is not State.ENGAGED:
            self._released = True
            if not (resumes or self._wiring.shadow):
                self._watch.reset()
        if ego is None or any(f in begun.findings for f in _UNPLANNABLE) or not (steering or state is State.DISENGAGED):
            return
        scene = self._driver.relevant(ego, begun.scene)
        if len(scene.tracks) > (most := self._settings.smpc.max_vehicles):
            begun.findings[Fault.TOO_MANY_VEHICLES] = f"{len(scene.tracks)}, limit {most}"
            return
        begun.needs_plan = True
        if self._asked_s is None:
            begun.question = Question(ego, scene, steering, self._released, begun.gain_set, effort)
            self._asked_s, self._released = begun.time_s, False

    def _take(self, answer: Answer) -> bool:
        """Returns whether it has a plan to follow."""
        if not ((intent := answer.intent) and intent.plan.solution.usable):
            return False
        self._plan, self._stop_line, self._swerves_to = intent.plan.course, intent.stop_line, intent.swerves_to
        self._path = intent.reference.path.s_m, intent.reference.path.offset_m
        return True

    def _judge(self, begun: Begun, answer: Answer | None) -> tuple[Status | None, Intent | None]:
        """Adds to the findings what they must say of the plan."""
        ego, gain_set = begun.ego, begun.gain_set
        if ego is None or not begun.needs_plan:
            return None, None
        if answer:
            if self._take(answer):
                begun.stop_line = self._stop_line
            self._asked_s = None
        intent, status, detail = answer or _NO_ANSWER
        if self._asked_s is not None and (busy_s := begun.time_s - self._asked_s) > STUCK_AFTER_S:
            detail = f"the planner has been stuck for {busy_s:.0f} s, and the service must be restarted"
        fresh = gain_set is not None and ego.time_s - gain_set.time_s <= self._settings.smpc.gain_max_age_s
        at_its_best = self._fallback_is_no_better(ego, intent)
        if at_its_best and self._stays_at_rest(ego):
            self._watch.rest()
        begun.findings |= self._watch.check(status, fresh, detail, at_its_best)
        return status, intent

    def _fallback_is_no_better(self, ego: EgoState, intent: Intent | None) -> bool:
        """Ahead of a tailgater, braking in full, or waiting for something that can go away, as no road's edge does."""
        if intent is not None and intent.plan.is_pushed:
            return True
        if self._stays_at_rest(ego):
            return intent is not None and intent.plan.waits_for_others
        full_mps2 = _FULL_BRAKING * min(self._settings.limits.decel_mps2, ego.brakes_mps2)
        engaged = self._supervisor.state is State.ENGAGED
        return engaged and self._wanted.accel_mps2 <= -full_mps2 and ego.speed_mps > CREEP_MPS

    def _act(self, state: State, ego: EgoState | None, scene: Scene, findings: Findings) -> Setpoint:
        if state is not State.FALLBACK:
            self._fallback.reset()
        if state is State.DISENGAGED or ego is None:
            return IDLE
        if state is State.STOPPED:
            return self._hold
        if state is State.ENGAGED and self._plan is not None:
            return self._follow(self._plan, ego)
        if self._is_lost(findings):
            return self._fallback.blind(self._wanted)
        # Once the feed is lost, a light that was green says nothing any more.
        green = [] if Fault.TRAFFIC_LOST in findings else [n for n, p in scene.lights.items() if p is LightPhase.GREEN]
        lines_m = [line.s_m for line in self._route.stop_lines if line.light not in green]
        others = Seen(scene.estimates, Fault.TRAFFIC_LOST in findings)
        return self._fallback.command(ego, others, lines_m, self._wanted, self._swerves_to)

    @property
    def _hold(self) -> Setpoint:
        return Setpoint(DriveMode.HOLD, -self._settings.safety.hold_decel_mps2, 0.0)

    def _follow(self, plan: Course, ego: EgoState) -> Setpoint:
        if self._stays_at_rest(ego):
            return self._hold
        return Setpoint(DriveMode.DRIVE, *plan.command_at(ego.time_s, state_of(ego, self._settings)))

    def _stays_at_rest(self, ego: EgoState) -> bool:
        if self._plan is None:
            return False
        planned_mps = self._plan.likeliest[: round(1 / self._settings.smpc.step_s) + 1, SPEED]
        return max(ego.speed_mps, planned_mps.max()) < CREEP_MPS

    def _checked(self, command: Setpoint, state: State, begun: Begun) -> tuple[Setpoint, Intervention | None]:
        """Every command that can move the car passes the last check."""
        ego, scene, findings = begun.ego, begun.scene, begun.findings
        if ego is None or command.mode in (DriveMode.IDLE, DriveMode.HOLD):
            return command, None
        engaged = state is State.ENGAGED
        # The blind policy stands for a car without eyes, to show what the others' scenes hold.
        blind = engaged and self._settings.smpc.policy == "blind"
        others = Seen(() if blind else scene.estimates, Fault.TRAFFIC_LOST in findings)
        line, stop = self._steered_line(engaged, ego, findings), begun.stop_line if engaged else None
        found = self._last_check.check(ego, command.accel_mps2, line, others, stop)
        return (command._replace(accel_mps2=found.accel_mps2) if found else command), found

    def _steered_line(self, engaged: bool, ego: EgoState, findings: Findings) -> Line:
        if engaged and (path := self._path):
            return joining(lambda s_m: np.interp(s_m, *path), ego)
        if self._is_lost(findings):
            return lambda s_m: np.full(len(s_m), ego.offset_m)
        return joining(self._fallback.line_m, ego)

    def _as_setpoint(self, wanted: Setpoint, reversing: bool) -> Setpoint:
        """What to send so that this car, on this slope, does what is wanted."""
        if wanted.mode is DriveMode.IDLE:
            return wanted
        setpoint_mps2 = self._estimator.response.setpoint_mps2(wanted.accel_mps2)
        if wanted.accel_mps2 <= -self._estimator.response.brakes_mps2:
            setpoint_mps2 = -self._settings.limits.hardest_decel_mps2
        elif wanted.mode is DriveMode.HOLD or reversing:  # a climb helps the brake only while we go up it
            setpoint_mps2 = min(setpoint_mps2, wanted.accel_mps2)
        return Setpoint(wanted.mode, setpoint_mps2, wanted.yaw_rate_radps / self._settings.vehicle.yaw_rate_gain)

    def _is_lost(self, findings: Findings) -> bool:
        return Fault.OFF_ROUTE in findings or Fault.REVERSING in findings or self._senseless(findings)

    def _senseless(self, findings: Findings) -> bool:
        no_fix = Fault.NAV_LOST in findings or Fault.NAV_JUMP in findings
        return no_fix and (Fault.CAN_LOST in findings or not self._wiring.vehicle)
