"""Brings a fresh stack into the situation of a log, where the checkpoint is of no use.

It rests on what the log's format guarantees: the inputs, each tick's state and pose, and the frames that were sent.
"""

import base64
from collections.abc import Mapping
from typing import Any

from smpc.controller.estimation.ego import Motion
from smpc.controller.inputs import Request
from smpc.controller.safety.faults import Findings
from smpc.controller.safety.supervisor import State, Supervisor
from smpc.controller.service.config import Setup
from smpc.controller.service.stack import Stack

WARM_UP_S = 3.0  # an OxTS takes about 2 s to report its mode and accuracy, and until then the position is not trusted


class _LedSupervisor(Supervisor):
    """A stack that has just started finds faults that the logged one never had, and a fallback would latch."""

    logged_state: State | None = None

    def step(self, findings: Findings, request: Request | None, at_rest: bool, rolling: bool = False) -> State:
        own_state = super().step(findings, request, at_rest, rolling)
        self.state = self.logged_state or own_state
        return self.state


class WarmUp:
    """Its stack starts from the logged pose, and for `WARM_UP_S` follows the logged state and frame counter."""

    def __init__(self, setup: Setup, from_s: float) -> None:
        self.from_s, self.until_s = from_s, from_s + WARM_UP_S
        self._supervisor = _LedSupervisor(setup.settings.safety.fallback_latches, setup.wiring.shadow)
        self._delay_s = setup.settings.vehicle.delay_s
        self.stack = Stack(setup, self._supervisor)

    def before_tick(self, since_s: float, logged: Mapping[str, Any]) -> None:
        state = State(logged["state"])
        if self.stack.last is None:
            self._supervisor.state = state  # so that the first tick already plans as one that has the car
            self._start_from_pose(logged)
        self._supervisor.logged_state = state if since_s < self.until_s else None

    def after_frame(self, since_s: float, logged: Mapping[str, Any]) -> None:
        """The logged MABX echoes the logged counter. Any other would look like a lost link."""
        if since_s < self.until_s:
            self.stack.mabx.continue_after(base64.b64decode(logged["data"]))

    def _start_from_pose(self, logged: Mapping[str, Any]) -> None:
        if logged["ego"] is None:
            return
        x_m, y_m, yaw_rad, speed_mps, accel_mps2 = logged["ego"][:5]
        time_s = logged["t"] + self._delay_s  # the pose is that of the moment when the command begins to act
        yaw_rate_radps = logged["measured_yaw_rate_radps"] or 0.0
        self.stack.start_from(Motion(time_s, x_m, y_m, yaw_rad, speed_mps, yaw_rate_radps, accel_mps2))
