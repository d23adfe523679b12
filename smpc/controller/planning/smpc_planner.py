"""The fast loop: builds this tick's problem about the last plan, and solves it with the held gains."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from smpc.controller.arrays import Bools, Floats, cached
from smpc.controller.planning.effort import FULL_EFFORT, Effort
from smpc.controller.planning.least_violation import least_violation, unpushed
from smpc.controller.planning.order import Order
from smpc.controller.planning.reference import Reference
from smpc.controller.planning.screening import may_touch
from smpc.controller.policy.collision_rows import collision_kinds, fill_collision_rows
from smpc.controller.policy.cruise import lane_keeping_gains
from smpc.controller.policy.feedforward import Slack, solve_feedforward
from smpc.controller.policy.gains import Gains, GainSet, zero_gains
from smpc.controller.policy.limit_rows import ACCEL_LIMIT_ROW, fill_limit_rows, limit_kinds
from smpc.controller.policy.model import ACCEL, ACCEL_CMD, INPUTS, SPEED, STATES, S, with_more_braking
from smpc.controller.policy.problem import Names, Problem, Solution, Status
from smpc.controller.policy.rows import VEHICLE_GROUPS, Group, Kind, Rows
from smpc.controller.policy.system import System, build_system
from smpc.controller.policy.terminal_rows import TERMINAL_KINDS, fill_terminal_rows
from smpc.controller.policy.tree import Tree, build_tree
from smpc.controller.prediction.forecast import Forecast
from smpc.controller.road.route import Route
from smpc.controller.settings import Settings
from smpc.controller.stages import Lap, Stage, untimed

_MATTERS_WITHIN_M = 12.0  # of our reference; the tree branches on nobody further off
_LAST_PLAN_LIFE_S = 1.0  # an older plan is too poor a guess to linearise about
_GENTLE_MPS2 = 1.0  # more braking than the reference asks counts as sudden


Solver = Callable[[Problem, Floats, Slack, Bools | None], Solution]


def timed_solver(keep_going: Callable[[], bool] = lambda: True) -> Solver:
    """`keep_going` is asked before each piece of work; once it says no, the plan is late."""

    def solve(problem: Problem, sigmas: Floats, slack: Slack, expected: Bools | None) -> Solution:
        return solve_feedforward(
            problem, sigmas, problem.settings.backend, slack, keep_going=keep_going, expected=expected
        )

    return solve


@dataclass(frozen=True)
class Course:
    """What later ticks need of a plan."""

    names: Names
    step_s: float
    trajectory: Floats
    multipliers: Floats
    own_gains: Floats  # L of the likeliest mode: (N, 2, 6)

    @property
    def likeliest(self) -> Floats:
        return self.trajectory[self.names.probability.argmax()]

    def command_at(self, time_s: float, state: Floats) -> tuple[float, float]:
        """u = h + L z on the likeliest branch. In the first step z is zero, since the plan began from our state."""
        mean = self.likeliest
        steps = min((time_s - self.names.time_s) / self.step_s + 1e-6, len(mean) - 1.001)
        step, inputs = int(steps), mean[int(steps), :INPUTS]
        if step > 0:
            planned = mean[step] + (steps - step) * (mean[step + 1] - mean[step])
            inputs = inputs + self.own_gains[step] @ (state - planned)[INPUTS:]
        return float(inputs[0]), float(inputs[1])


@dataclass(frozen=True)
class Plan:
    problem: Problem
    solution: Solution
    gains: Gains
    gain_source: str  # worker, lqr or none
    behind: tuple[tuple[str, str] | None, ...] = ()  # per joint mode, the vehicle and mode that we leave room for
    whole: Problem | None = None  # before anything was given up

    @cached
    def course(self) -> Course:
        problem, solution = self.problem, self.solution
        own_gains = self.gains.feedback[problem.tree.probability.argmax(), :, :, :STATES]
        return Course(
            Names.of(problem), problem.settings.step_s, solution.trajectory, solution.multipliers, own_gains.copy()
        )

    def obstacle(self) -> str:
        """In a few words, what kept this plan from being feasible."""
        if self.solution.status is not Status.RELAXED:
            return f"the solve is {self.solution.status.value}"
        return f"it violates: {self._most_violated.label}"

    @property
    def is_pushed(self) -> bool:
        """Whether a follower's room binds. If this is a plan of least violation, it has given up nothing higher."""
        return self.solution.usable and bool((self.solution.multipliers * self.problem.pushing).any())

    @property
    def waits_for_others(self) -> bool:
        """Whether it is a road user or a stop line that keeps a plan of least violation from being feasible."""
        relaxed = self.solution.status is Status.RELAXED
        return relaxed and self._most_violated.group in (*VEHICLE_GROUPS, Group.STOPPING)

    @cached
    def _most_violated(self) -> Kind:
        """Of the whole problem, by the expected squared shortfall of the mean from the even level."""
        problem = self.whole or self.problem
        rows, etas = problem.rows, problem.row_etas(np.full(len(problem.tree.probability), problem.budget.even_eta))
        short = etas * rows.sigmas(self.gains.covariance(problem.system)) - rows.margins(self.solution.trajectory)
        weights = np.array([kind.group.value * (kind.group is not Group.ACTUATOR) for kind in rows.kinds])
        worst = (np.maximum(short, 0.0) * rows.active).max(axis=1) ** 2
        return rows.kinds[int((problem.tree.probability @ worst * weights).argmax())]


@dataclass(frozen=True)
class _Attempt:
    """At one order, in one tick."""

    time_s: float
    state: Floats
    order: Order
    solver: Solver
    last: Course | None
    effort: Effort

    def solve(self, problem: Problem, gains: Gains, source: str, slack: Slack = Slack.NONE) -> Plan:
        sigmas, expected = problem.rows.sigmas(gains.covariance(problem.system)), None
        if self.last and self.last.multipliers.any():
            expected = self.last.names.carry_rows(self.last.multipliers, problem) > 0
        solution = self.solver(problem, sigmas, slack, expected)
        if not np.isfinite(solution.trajectory).all():
            solution = replace(solution, status=Status.FAILED)
        return Plan(problem, solution, gains, source)


class SmpcPlanner:
    def __init__(self, settings: Settings, route: Route) -> None:
        self._settings, self._route = settings, route
        self._last: Course | None = None

    def plan(
        self,
        time_s: float,
        state: Floats,
        forecasts: Sequence[Forecast],
        orders: Iterable[Order],
        gain_set: GainSet | None = None,
        solver: Solver | None = None,
        lap: Lap = untimed,
        effort: Effort = FULL_EFFORT,
    ) -> tuple[Plan, Order]:
        """The first of the orders that has a feasible plan; failing that, the least violation of the first."""
        attempts = []
        for order in orders:
            attempt = _Attempt(time_s, state, order, solver or timed_solver(), self._last, effort)
            attempts.append((plan := self._solved(attempt, forecasts, gain_set, lap), attempt))
            lap = untimed  # a second order counts as solving
            if not _unsolved(plan):
                break
        plan, attempt = attempts[-1] if attempts[-1][0].solution.usable else attempts[0]
        if _unsolved(plan) or _puts_off_braking(plan, attempt.order):
            plan = self._least_violation(attempt, plan)
        if plan.is_pushed and attempt.order.heads_a_queue:  # else it would move us on, a little each tick
            standing = attempt.solve(unpushed(plan.problem), plan.gains, plan.gain_source, Slack.FOLLOWERS)
            plan = replace(standing, whole=plan.whole or plan.problem) if standing.solution.usable else plan
        if plan.solution.usable:
            plan = replace(plan, behind=attempt.order.behind(plan.problem.tree))
            self._last = plan.course
        return plan, attempt.order

    def _solved(self, attempt: _Attempt, forecasts: Sequence[Forecast], gain_set: GainSet | None, lap: Lap) -> Plan:
        """With the held gains, or else the LQR's."""
        settings, route, smpc = self._settings, self._route, self._settings.smpc
        time_s, state, order, reference = attempt.time_s, attempt.state, attempt.order, attempt.order.reference
        tree = self._tree(state, forecasts, order, attempt.effort)
        lap(Stage.ORDER)
        guess = self._guess(time_s, state, tree, reference)
        target = reference.target(guess[..., S], guess[..., SPEED], settings)
        system = build_system(tree, guess, target, route.curve, settings)
        problem = Problem(time_s, system, self._rows(system, order, guess), smpc)
        lap(Stage.BUILD)
        if smpc.policy == "open-loop":
            plan = attempt.solve(problem, zero_gains(system), "none")
        else:
            fresh = gain_set is not None and time_s - gain_set.time_s <= smpc.gain_max_age_s
            held = attempt.solve(problem, gain_set.fitted(problem), "worker") if gain_set and fresh else None
            solved = held if held and not _unsolved(held) else None
            plan = solved or attempt.solve(problem, lane_keeping_gains(problem, route, settings), "lqr")
        if plan.solution.usable and (tree.branched or tree.bystanders) and _brakes_suddenly(plan, state, reference):
            return self._with_other_half_planes(attempt, plan)
        return plan

    def _with_other_half_planes(self, attempt: _Attempt, plan: Plan) -> Plan:
        """The cheapest. Any half-plane is as safe as another, but a poor one asks for a lot of braking."""
        system, order, step_s = plan.problem.system, attempt.order, self._settings.smpc.step_s
        # One beside us gains next to nothing from braking. One ahead of us cannot be met by steering.
        others = [self._rows(system, order, with_more_braking(system.guess, _GENTLE_MPS2, step_s))]
        if order.unlikely_cut_ins.any():
            about = np.tile(order.reference.trajectory(self._settings), (len(system.guess), 1, 1))
            others.append(self._rows(system, order, about, beside_cut_ins=True))
        plans = [attempt.solve(replace(plan.problem, rows=rows), plan.gains, plan.gain_source) for rows in others]
        return min((each for each in (plan, *plans) if each.solution.usable), key=lambda each: each.solution.mean_cost)

    def _rows(self, system: System, order: Order, about: Floats, beside_cut_ins: bool = False) -> Rows:
        """`about` is the trajectory from which the half-planes are chosen."""
        settings, route, tree, obstacles = self._settings, self._route, system.tree, order.obstacles
        limits, collisions = limit_kinds(settings), collision_kinds(tree, order.followers, order.trailing)
        slots = obstacles.slots(tree)
        rows = Rows.blank(limits + collisions + TERMINAL_KINDS, len(slots), settings.smpc.steps, INPUTS + tree.z_size)
        fill_limit_rows(rows, system.guess, tree, route.with_oncoming if order.uses_oncoming_lane else route, settings)
        sides = order.sides(about, beside_cut_ins)
        fill_collision_rows(rows, len(limits), sides, obstacles, slots, route.curve, settings)
        fill_terminal_rows(rows, order.beyond(slots), settings)
        rows.constant[..., ACCEL_LIMIT_ROW + 1] *= order.car.brakes_share
        return rows

    def _least_violation(self, attempt: _Attempt, plan: Plan) -> Plan:
        def solve(problem: Problem, slack: Slack) -> Solution:
            return attempt.solve(problem, plan.gains, plan.gain_source, slack).solution

        eased, solution = least_violation(plan.problem, solve, attempt.order, self._settings)
        return Plan(eased, solution, plan.gains, plan.gain_source, whole=plan.problem)

    def _tree(self, state: Floats, forecasts: Sequence[Forecast], order: Order, effort: Effort) -> Tree:
        """Branches first on the vehicles that come closest to the reference, or onto its path."""
        obstacles, reference = order.obstacles, order.reference
        path, s_m = reference.path, reference.s_m[: self._settings.smpc.steps + 1]
        own_m = self._route.curve.pose(s_m, np.interp(s_m, path.s_m, path.offset_m))[0]
        distances_m = np.abs(obstacles.places_m - own_m).min(axis=1)
        ranks = np.where(order.blocks, distances_m / (1 + distances_m / _MATTERS_WITHIN_M), distances_m)
        if not order.blocks.all():
            ranks[~(order.blocks | may_touch(state, obstacles, self._route.curve, self._settings))] = np.inf
        ranks[np.isfinite(obstacles.stop_at_m)] = 0.0
        by_mode = ranks.tolist()
        rank = {f.id: min(by_mode[(first := obstacles.first[f.id]) : first + len(f.modes)]) for f in forecasts}
        ordered = sorted((f for f in forecasts if rank[f.id] < math.inf), key=lambda forecast: rank[forecast.id])
        count = sum(value < _MATTERS_WITHIN_M for value in rank.values())
        return build_tree(
            ordered[:count], ordered[count:], self._settings.smpc, order.intruders, effort.most_joint_modes
        )

    def _guess(self, time_s: float, state: Floats, tree: Tree, reference: Reference) -> Floats:
        """The last plan, shifted in time and matched mode by mode; the reference only at the start."""
        smpc, last = self._settings.smpc, self._last
        if last is None or not 0 <= time_s - last.names.time_s <= _LAST_PLAN_LIFE_S:
            guess = np.tile(reference.trajectory(self._settings), (len(tree.probability), 1, 1))
        else:
            old = last.trajectory[tree.match(last.names.keys, last.names.probability)]
            old[:, -1, :INPUTS] = old[:, -2, :INPUTS]
            places = np.arange(smpc.steps + 1) + (time_s - last.names.time_s) / smpc.step_s
            before = np.minimum(places.astype(int), smpc.steps - 1)
            guess = old.take(before, axis=1)
            guess += (places - before)[:, None] * (old.take(before + 1, axis=1) - guess)
            guess[..., SPEED] = np.maximum(guess[..., SPEED], 0.0)
        guess[:, 0, INPUTS:] = state[INPUTS:]
        tree.share(guess)
        return guess


def _unsolved(plan: Plan) -> bool:
    return plan.solution.status in (Status.INFEASIBLE, Status.FAILED)


def _puts_off_braking(plan: Plan, order: Order) -> bool:
    """For a follower, while we slow for something that the horizon does not reach yet."""
    return plan.is_pushed and order.most_pushed_mps2 < min(plan.solution.trajectory[0, 0, ACCEL_CMD], 0.0)


def _brakes_suddenly(plan: Plan, state: Floats, reference: Reference) -> bool:
    return bool(plan.solution.trajectory[0, 0, ACCEL_CMD] < min(reference.accel_mps2[0], state[ACCEL]) - _GENTLE_MPS2)
