"""Everything that shapes a command. The same settings and inputs give the same commands."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from smpc.controller.files.yaml_file import Strict

Policy = Literal["proposed", "fixed-risk", "open-loop", "blind"]
Backend = Literal["auto", "daqp", "tree", "piqp", "osqp"]

TICK_S = 0.1
FRAME_S = 0.02


def _number(default: float, low: float, high: float, description: str) -> float:
    return Field(default=default, ge=low, le=high, description=description)


def _count(default: int, low: int, high: int, description: str) -> int:
    return Field(default=default, ge=low, le=high, description=description)


class Vehicle(Strict):
    length_m: float = _number(4.5, 1, 20, "Length of the car's box.")
    width_m: float = _number(1.8, 0.5, 4, "Width of the car's box.")
    rear_axle_m: float = _number(1.4, 0, 10, "From the centre of the box back to the rear axle.")
    rear_slip_rad_per_mps2: float = _number(0.005, 0, 0.05, "Slip of the rear tyres per lateral acceleration.")
    accel_lag_s: float = _number(0.4, 0, 2, "Time constant from commanded to real acceleration.")
    yaw_rate_lag_s: float = _number(0.15, 0, 1, "Time constant from commanded to real yaw rate.")
    yaw_rate_gain: float = _number(1.0, 0.8, 1.25, "Real yaw rate per commanded. Setpoints are divided by it.")
    delay_s: float = _number(0.04, 0, 0.5, "From the start of a tick until its command begins to act.")
    nav_forward_m: float = _number(0.0, -10, 10, "The OxTS output point, ahead of the centre of the box.")
    nav_left_m: float = _number(0.0, -3, 3, "The OxTS output point, left of the centre of the box.")

    def slip_arm_m(self, speed_mps: Any) -> Any:
        """Sideways speed of the car's centre per unit of yaw rate."""
        return self.rear_axle_m - self.rear_slip_rad_per_mps2 * speed_mps**2


class Limits(Strict):
    speed_mps: float = _number(15.5, 1, 45, "Highest speed. The reference stays 0.5 m/s below it.")
    accel_mps2: float = _number(2.0, 0.3, 5, "Strongest acceleration.")
    decel_mps2: float = _number(3.0, 1, 9, "Strongest braking that a plan may count on.")
    emergency_decel_mps2: float | None = Field(
        default=None, ge=1, le=10, description="Strongest braking when danger demands it. By default `decel_mps2`."
    )
    emergency_jerk_mps3: float | None = Field(
        default=None, ge=2, le=800, description="Fastest change of the sent acceleration. By default 4 `jerk_mps3`."
    )
    jerk_mps3: float = _number(5.0, 0.5, 200, "Fastest change of the real acceleration.")
    lateral_accel_mps2: float = _number(3.0, 0.5, 8, "Largest speed times yaw rate.")
    lateral_jerk_mps3: float = _number(5.0, 1, 50, "Fastest change of lateral acceleration.")
    curvature_per_m: float = _number(0.2, 0.01, 0.5, "Tightest turn, as one over its radius.")
    curvature_rate_per_m_s: float = _number(0.14, 0.01, 5, "Fastest steering: the wheels' rate over the wheelbase.")

    @model_validator(mode="after")
    def _emergency_is_no_weaker(self) -> Self:
        if self.hardest_decel_mps2 < self.decel_mps2:
            raise ValueError(f"emergency_decel_mps2 must be at least decel_mps2, which is {self.decel_mps2:g}")
        if self.hardest_jerk_mps3 < self.jerk_mps3:
            raise ValueError(f"emergency_jerk_mps3 must be at least jerk_mps3, which is {self.jerk_mps3:g}")
        return self

    @property
    def hardest_decel_mps2(self) -> float:
        return self.emergency_decel_mps2 or self.decel_mps2

    @property
    def hardest_jerk_mps3(self) -> float:
        """A command leads its effect and moves once per tick, so it may slew faster than the car's own jerk."""
        return self.emergency_jerk_mps3 or 4 * self.jerk_mps3


class Noise(Strict):
    """Standard deviations of the model's error over 0.2 s, at `full_at_mps` and above."""

    along_m: float = _number(0.1, 0, 2, "Model error along the road, per 0.2 s.")
    across_m: float = _number(0.1, 0, 2, "Model error across the road, per 0.2 s.")
    heading_rad: float = _number(0.01, 0, 0.5, "Model error in heading, per 0.2 s.")
    speed_mps: float = _number(0.1, 0, 2, "Model error in speed, per 0.2 s.")
    full_at_mps: float = _number(10.0, 0.1, 45, "Below this speed the errors shrink with it, to zero at rest.")


class Weights(Strict):
    """Of squared errors from the reference, per step."""

    progress: float = _number(0.0, 0, 1e4, "Linear reward per metre along the route.")
    speed: float = _number(1.0, 0, 1e4, "Speed error.")
    accel: float = _number(1.0, 1e-3, 1e4, "Commanded acceleration, less the reference's.")
    jerk: float = _number(0.15, 0, 1e4, "Longitudinal jerk.")
    offset: float = _number(3.0, 1e-3, 1e4, "Lateral error.")
    lateral_speed: float = _number(2.0, 0, 1e4, "Heading error times speed.")
    lateral_accel: float = _number(1.0, 1e-3, 1e4, "Commanded yaw rate, less the reference's, times speed.")
    lateral_jerk: float = _number(0.1, 0, 1e4, "Lateral jerk, less the reference's.")
    terminal: float = _number(3.0, 1, 1e3, "Factor on the state weights at the last step.")
    comfort_gap: float = _number(4.0, 0, 1e4, "With 0 the search keeps no time gap. Other values all act alike.")


class Smpc(Strict):
    policy: Policy = Field(default="proposed", description="The method; blind is for simulation only.")
    epsilon: float = _number(0.02, 1e-5, 0.4, "Allowed probability of violating each constraint at each step.")
    steps: int = _count(10, 2, 60, "Prediction steps.")
    step_s: float = _number(0.2, 0.1, 0.5, "Length of a prediction step.")
    shared_steps: int = _count(2, 1, 60, "Inputs that all modes share, at least.")
    max_joint_modes: int = _count(9, 1, 81, "Budget of joint modes. Other vehicles are avoided without branching.")
    max_vehicles: int = _count(80, 1, 256, "With more than this within reach, the car falls back.")
    clearance_m: float = _number(0.4, 0, 10, "Distance kept between outlines.")
    stop_decel_fraction: float = _number(0.85, 0.1, 1, "Share of the braking limit counted on after the horizon.")
    backend: Backend = Field(default="auto", description="QP solver of the 10 Hz loop; auto is daqp, or tree if large.")
    worker_backend: Literal["auto", "daqp", "tree", "osqp"] = Field(
        default="auto", description="QP solver of the gain worker, likewise."
    )
    gain_source: Literal["riccati", "socp"] = Field(default="riccati", description="socp is for simulation only.")
    gain_rounds: int = _count(3, 1, 200, "Most rounds of the gain search per snapshot.")
    gain_max_age_s: float = _number(1.0, 0.1, 10, "Older gains give way to the LQR gains.")
    noise: Noise = Noise()
    weights: Weights = Weights()


class Reference(Strict):
    accel_mps2: float = _number(1.2, 0.1, 5, "Acceleration of the reference, up to 90 % of the limit.")
    decel_mps2: float = _number(1.5, 0.1, 9, "Braking of the reference, up to 90 % of the limit.")
    lateral_accel_mps2: float = _number(2.0, 0.1, 8, "Sets the speed in bends, up to 80 % of the limit.")
    lane_change_s: float = _number(4.0, 2, 12, "Duration of a lane change.")
    gap_s: float = _number(0.5, 0, 5, "Half the time gap that a driver whose lane we join is taken to want.")
    crossing_gap_s: float = _number(
        1.0, 0, 5, "Before we go ahead of crossing traffic, its spread grows so much longer."
    )
    headway_s: float = _number(0.6, 0, 5, "Least time gap to a leader, beyond the margin for its spread.")
    headway_brake_mps2: float = _number(4.0, 1, 10, "The gap also lets us stop behind a leader that brakes so hard.")
    passes: bool = Field(default=True, description="Whether we leave the wanted lane to pass somebody.")


class Arrival(Strict):
    """A stretch of the route in which our centre must be at some time of a window, and at a speed within another."""

    from_m: float = Field(ge=-1e6, le=1e6, description="Where the stretch begins, along the route.")
    to_m: float = Field(ge=-1e6, le=1e6, description="Where it ends.")
    earliest_s: float = _number(0.0, 0, 1e5, "When the window opens, after engaging.")
    latest_s: float = _number(1e5, 0, 1e5, "When it closes.")
    slowest_mps: float = _number(0.0, 0, 45, "With 0 the car drives there and waits. Otherwise it paces itself.")
    fastest_mps: float = _number(45.0, 0, 45, "The highest speed on arrival.")
    rightmost_m: float = _number(-1.5, -5, 5, "How far left of the lane's centre our centre must be there, at least.")
    leftmost_m: float = _number(1.5, -5, 5, "And at most.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        windows = ("from_m", "to_m"), ("earliest_s", "latest_s"), ("slowest_mps", "fastest_mps")
        for low, high in (*windows, ("rightmost_m", "leftmost_m")):
            if getattr(self, low) > getattr(self, high):
                raise ValueError(f"{low} is above {high}; swap the two")
        return self


Probability = Annotated[float, Field(ge=0, le=1)]


class Dilemma(Strict):
    decision_m: float = _number(28.25, 5, 200, "The follower decides when its centre is this far from the line.")
    stops_short_m: float = _number(8.0, 0, 50, "If it brakes, its front bumper stops this far before the line.")
    noise: float = _number(0.06, 0.001, 2, "Standard deviation of its position and speed, per 0.1 s.")
    brake_probability: float = _number(0.5, 0.01, 0.99, "That it brakes, before it has decided.")
    red_probability: float = _number(0.5, 0.01, 1, "That the light turns red before we cross, if it brakes.")


_OF_LANES = (
    "along_noise",
    "across_noise",
    "junction_noise",
    "brake_mps2",
    "lane_change_s",
    "lateral_accel_mps2",
    "change_odds",
    "switch_per_s",
)


class Prediction(Strict):
    predictor: Literal["auto", "learned", "lanes"] = Field(
        default="auto", description="auto is learned, unless a key marked *lanes* is changed."
    )
    weights: str | None = Field(
        default=None, min_length=1, description="A file from `train-predictor`. By default the shipped weights."
    )
    along_noise: float = _number(0.4, 0, 5, "*Lanes.* Growth of a vehicle's speed error: m/s per root second.")
    across_noise: float = _number(0.25, 0, 5, "*Lanes.* The same across its lane, where it also steers back.")
    junction_noise: float = _number(1.0, 0.2, 5, "*Lanes.* Factor on both within 40 m of a junction, and off the map.")
    position_noise_m: float = _number(0.05, 0, 2, "Standard deviation of a reported position.")
    speed_noise_mps: float = _number(0.1, 0.01, 2, "Standard deviation of a reported velocity.")
    brake_mps2: float = _number(2.0, 0.5, 9, "*Lanes.* Least braking in the brake mode.")
    lane_change_s: float = _number(4.5, 2, 12, "*Lanes.* Duration of another driver's lane change.")
    follower_brake_mps2: float = _number(
        3.0, 0, 9, "Hardest braking for us that `lanes` expects. With 0, either predictor expects none."
    )
    start_into_us_odds: float = _number(
        0.02, 1e-4, 1, "Factor on the learned odds that one who stands near us starts across our way, or pulls out."
    )
    ignores_priority: float = _number(
        0.04, 1e-4, 1, "The probability that one who must give way to us, and is seen to brake for it, goes on."
    )
    lateral_accel_mps2: float = _number(2.7, 1, 10, "*Lanes.* That other drivers accept in a bend.")
    change_odds: float = _number(
        0.15, 1e-4, 1, "*Lanes.* Of changing to each neighbouring lane, against keeping its own."
    )
    switch_per_s: float = _number(0.2, 0.001, 5, "*Lanes.* How often a driver chooses a manoeuvre anew.")
    keep_probability: dict[str, Probability] = Field(
        default={}, description="By vehicle id, a fixed probability of keeping its lane; the rest is for changing it."
    )
    dilemma: Dilemma | None = Field(default=None, description="The paper's model of a follower at a yellow light.")

    @field_validator("weights")
    @classmethod
    def _absolute(cls, path: str | None, info: ValidationInfo) -> str | None:
        """It is looked for beside the file that names it, and then in the working folder."""
        if path is None:
            return None
        beside = (info.context or Path()) / path
        return str((Path(path) if os.path.lexists(path) and not os.path.lexists(beside) else beside).absolute())

    @property
    def is_learned(self) -> bool:
        """One who has fitted the lane predictor goes on driving with it."""
        if self.predictor == "auto" and self.weights is None:
            return all(getattr(self, name) == Prediction.model_fields[name].default for name in _OF_LANES)
        return self.predictor != "lanes"


class Safety(Strict):
    nav_timeout_s: float = _number(0.2, 0.05, 1, "Age at which the position counts as lost.")
    can_timeout_s: float = _number(0.25, 0.05, 1, "Age at which a vehicle signal counts as lost.")
    traffic_timeout_s: float = _number(0.5, 0.1, 3, "Age at which the traffic feed counts as lost.")
    echo_timeout_s: float = _number(0.2, 0.05, 1, "Age at which the MABX's status counts as lost.")
    min_fix: Literal["uncorrected", "differential", "rtk-float", "rtk-fixed"] = Field(
        default="rtk-fixed", description="Worst GNSS mode to drive on."
    )
    position_accuracy_m: float = _number(0.15, 0.01, 10, "Worst reported position accuracy to drive on.")
    on_infeasible: Literal["least-violation", "fallback"] = Field(
        default="least-violation", description="What to do when no plan meets the constraints."
    )
    least_violation_s: float = _number(2.0, 0.1, 10, "How long plans without a guarantee may be followed.")
    last_plan_s: float = _number(0.3, 0, 1, "How long the last plan is followed when solves fail or run late.")
    fallback_latches: bool = Field(
        default=True, description="If false, driving resumes when the fault clears. Bench only."
    )
    engages_anywhere: bool = Field(default=False, description="Also in mid-manoeuvre. For `smpc sim` only.")
    fallback_decel_mps2: float = _number(1.5, 0.3, 9, "Braking of the fallback when nothing demands more.")
    leader_brake_mps2: float = _number(3.0, 1, 10, "That the last check allows for in others, unless it sees more.")
    yellow_s: float = _number(
        2.0, 0, 10, "The least that a light stays yellow. Rather than cross later, we brake hard."
    )
    hold_decel_mps2: float = _number(1.0, 0.1, 5, "Braking commanded at rest.")


class Settings(Strict):
    vehicle: Vehicle = Vehicle()
    limits: Limits = Limits()
    smpc: Smpc = Smpc()
    reference: Reference = Reference()
    prediction: Prediction = Prediction()
    safety: Safety = Safety()
    arrival: Arrival | None = Field(default=None, description="A goal with a time and a speed.")

    @property
    def stop_decel_mps2(self) -> float:
        return self.smpc.stop_decel_fraction * self.limits.decel_mps2

    @property
    def lookahead_steps(self) -> int:
        """The horizon, and then the time to stop from the highest speed, or to finish a manoeuvre."""
        stop_s = min(max(self.limits.speed_mps / self.stop_decel_mps2, 4.0), 12.0)
        return self.smpc.steps + 1 + int(stop_s / self.smpc.step_s)
