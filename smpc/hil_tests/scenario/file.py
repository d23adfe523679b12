"""The scenario file. Wherever a number may be a range [low, high], the seed draws it."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeFloat, model_validator

from smpc import config
from smpc.controller.files.yaml_file import Strict, build_model, find_named, load_model
from smpc.controller.road.lanes import SIGN_KEYS, Places, check_on_lane
from smpc.controller.road.route_file import load_route
from smpc.controller.settings import Settings
from smpc.firmware_bridge.messages import LightPhase, RoadUser


def _ordered(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise ValueError("write a range as [low, high]")
    return span


def _span(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, value)


Name = Annotated[str, Field(min_length=1, max_length=64)]
_Any = Annotated[float, Field(ge=-50_000, le=50_000)]
_Speed = Annotated[float, Field(ge=0, le=45)]
_Positive = Annotated[float, Field(gt=0, le=100)]
Range = Annotated[tuple[_Any, _Any], BeforeValidator(_span), AfterValidator(_ordered)]
SpeedRange = Annotated[tuple[_Speed, _Speed], BeforeValidator(_span), AfterValidator(_ordered)]
PositiveRange = Annotated[tuple[_Positive, _Positive], BeforeValidator(_span), AfterValidator(_ordered)]


class Piece(Strict):
    straight_m: float | None = Field(default=None, gt=0, le=10_000)
    turn_deg: float | None = Field(default=None, ge=-360, le=360)  # positive to the left
    radius_m: float | None = Field(default=None, ge=5, le=5000)

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        given = self.straight_m is not None, bool(self.turn_deg), self.radius_m is not None
        if given not in ((True, False, False), (False, True, True)):
            raise ValueError("give either straight_m, or both turn_deg and radius_m")
        return self

    @property
    def length_m(self) -> float:
        return self.straight_m or abs(math.radians(self.turn_deg or 0.0)) * (self.radius_m or 0.0)


class Shape(Strict):
    x_m: _Any = 0.0
    y_m: _Any = 0.0
    yaw_deg: float = 0.0
    pieces: tuple[Piece, ...] = Field(min_length=1, max_length=100)


class Rule(Strict):
    """Values of the route's columns, from one arc length on."""

    from_m: float = Field(default=0.0, ge=0)
    speed_mps: float | None = Field(default=None, ge=0.5, le=45)
    lane_width_m: float | None = Field(default=None, ge=2, le=10)
    shoulder_m: float | None = Field(default=None, ge=0, le=10)
    extra_left_m: float | None = Field(default=None, ge=-3, le=10)
    extra_right_m: float | None = Field(default=None, ge=-3, le=10)
    lanes_left: int | None = Field(default=None, ge=0, le=8)
    lanes_right: int | None = Field(default=None, ge=0, le=8)
    lane: int | None = Field(default=None, ge=-8, le=8)
    shift_m: float | None = Field(default=None, ge=-80, le=80)
    junction: bool | None = None
    oncoming_lane: int | None = Field(default=None, ge=-1, le=1)
    solid_left: int | None = Field(default=None, ge=0, le=9)
    solid_right: int | None = Field(default=None, ge=0, le=9)
    priority: int | None = Field(default=None, ge=-1, le=1)
    stop_sign: bool | None = None


class OtherLane(Shape):
    width_m: float = Field(default=3.5, ge=2, le=10)
    yield_at_m: float | None = Field(default=None, ge=0)
    give_way_at_m: Places = Field(default=(), max_length=100)
    stop_sign_at_m: Places = Field(default=(), max_length=100)
    priority_at_m: Places = Field(default=(), max_length=100)
    lights: dict[Name, NonNegativeFloat] = Field(default={}, max_length=64)  # by name, the place of its stop line

    @model_validator(mode="after")
    def _places_are_on_it(self) -> Self:
        length_m = sum(piece.length_m for piece in self.pieces)
        for key in SIGN_KEYS:
            check_on_lane(key, getattr(self, key), length_m)
        for name, s_m in self.lights.items():
            check_on_lane(f"lights.{name}", [s_m], length_m)
        return self


class Light(Strict):
    s_m: float | None = Field(default=None, ge=0)  # of its stop line on our route, unless the route file has it
    phase: LightPhase = LightPhase.GREEN
    changes: tuple[tuple[float, LightPhase], ...] = Field(default=(), max_length=200)  # [time, phase]


class Road(Strict):
    route: str | None = None  # a route file, relative to the scenario
    shape: Shape | None = None
    rules: tuple[Rule, ...] = Field(default=(), max_length=200)
    lanes: dict[str, OtherLane] = Field(default={}, max_length=50)
    lane_file: str | None = None  # further lanes, as the service reads them; relative to the scenario
    lights: dict[Name, Light] = Field(default={}, max_length=64)
    stop_signs_m: Places = Field(default=(), max_length=100)  # of their lines, on our route

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.route is None) == (self.shape is None):
            raise ValueError("give either route or shape")
        return self


class Ego(Strict):
    s_m: Range = (0.0, 0.0)
    speed_mps: SpeedRange = (0.0, 0.0)
    lane: int = 0
    cruises_at_start_speed: bool = False  # as in the paper, the drawn speed is also the nominal one


class Goal(Strict):
    s_m: float | None = Field(default=None, gt=0)  # by default, at rest at the route's end
    lane: int | None = None  # by default, the route's
    or_wait_at_light: bool = False  # rest before a light that is not green counts too


class Action(Strict):
    """Begins once all its conditions hold."""

    at_s: Range | None = None
    at_m: Range | None = None  # the vehicle's own arc length
    after_ego_m: float | None = None
    speed_mps: SpeedRange | None = None
    rate_mps2: PositiveRange = (1.5, 1.5)
    stop_at_m: float | None = None  # of its front bumper; a later action's speed releases it
    change_lane: Literal["left", "right"] | None = None
    duration_s: PositiveRange = (4.0, 4.0)
    lights: dict[str, LightPhase] = Field(default={})


class Behaviour(Strict):
    weight: float = Field(default=1.0, ge=0)
    lane: str | None = None  # another way from the same start
    actions: tuple[Action, ...] = Field(default=(), max_length=50)


class Vehicle(Strict):
    kind: RoadUser | None = None  # told to the service; otherwise it judges by size and speed
    lane: str = "route:0"
    s_m: Range
    speed_mps: SpeedRange
    length_m: float = Field(default=4.5, gt=0, le=30)
    width_m: float = Field(default=1.8, gt=0, le=10)
    reaction_s: float = Field(default=0.8, ge=0, le=5)
    max_brake_mps2: float = Field(default=4.0, ge=0, le=10)  # for what is in its way; 0 never reacts
    headway_s: float = Field(default=1.0, ge=0, le=5)
    process_noise: float = Field(default=0.0, ge=0, le=2)  # on position and speed, per 0.1 s; replaces the wander
    behaviours: dict[str, Behaviour] = Field(default={"keep": Behaviour()}, min_length=1)
    behaviour: str | None = None  # fixes the draw

    @model_validator(mode="after")
    def _can_draw(self) -> Self:
        if self.behaviour is not None and self.behaviour not in self.behaviours:
            raise ValueError(f"behaviour must be one of: {', '.join(self.behaviours)}")
        if not any(behaviour.weight for behaviour in self.behaviours.values()):
            raise ValueError("at least one behaviour needs a weight above 0")
        return self


class Plant(Strict):
    """The emulated car. Its lags differ from the controller's model on purpose."""

    accel_lag_s: float = Field(default=0.35, ge=0, le=2)
    steering_lag_s: float = Field(default=0.1, ge=0.01, le=1)
    delay_s: float = Field(default=0.03, ge=0, le=0.5)
    sensor_noise: float = Field(default=1.0, ge=0, le=10)  # a factor on every sensor's noise
    # The car follows gain times the setpoint plus the offset: what the MABX's loop leaves uncorrected.
    accel_gain: float = Field(default=1.0, ge=0, le=2)
    accel_offset_mps2: float = Field(default=0.0, ge=-3, le=3)  # positive is downhill
    yaw_rate_gain: float = Field(default=1.0, ge=0.5, le=1.5)
    can_yaw_rate_scale: float = Field(default=1.0, ge=0.5, le=1.5)


class Dropout(Strict):
    id: Name
    at_s: float
    for_s: float = Field(gt=0)
    every_s: float | None = Field(default=None, gt=0)  # by default, once

    def hides(self, name: str, time_s: float) -> bool:
        since_s = time_s - self.at_s + 1e-6
        return name == self.id and since_s >= 0 and since_s % (self.every_s or math.inf) < self.for_s


class Swap(Strict):
    """From then on each id is sent for the other. One that is no vehicle's stands for a fresh id."""

    ids: tuple[Name, Name]
    at_s: float


class TrackerErrors(Strict):
    """Of the traffic link's sender."""

    position_noise_m: float = Field(default=0.04, ge=0, le=5)
    speed_noise_mps: float = Field(default=0.05, ge=0, le=5)
    latency_s: float = Field(default=0.0, ge=0, le=5)  # it declares this in age_s
    dropouts: tuple[Dropout, ...] = Field(default=(), max_length=1000)
    reversed: tuple[Name, ...] = Field(default=(), max_length=256)  # sent turned round, with the speed negated
    swaps: tuple[Swap, ...] = Field(default=(), max_length=1000)


class FaultMoment(Strict):
    """An injected fault begins once all of these hold."""

    at_s: float = 2.0
    at_m: float | None = None
    offset_m: float | None = None  # from the lane that we started in


class SecondFault(FaultMoment):
    name: Name


class Faults(FaultMoment):
    name: Name | None = None  # `--fault` takes its place
    second: SecondFault | None = None


class Scenario(Strict):
    version: Literal[1]
    duration_s: float = Field(default=40.0, gt=0, le=7200)
    road: Road
    ego: Ego = Ego()
    goal: Goal = Goal()
    vehicles: dict[Name, Vehicle] = Field(default={}, max_length=256)
    recorded: str | None = None  # a CSV file of tracks that do what they did; relative to the scenario
    plant: Plant = Plant()
    tracker: TrackerErrors = TrackerErrors()
    fault: Faults = Faults()
    controller: Settings = Settings()

    @model_validator(mode="after")
    def _ego_is_ours(self) -> Self:
        if "ego" in self.vehicles:
            raise ValueError("the vehicle id 'ego' is our own car's; choose another")
        return self


def load_scenario(name: str, overrides: Sequence[str] = ()) -> tuple[Scenario, Path]:
    """A built-in name, a YAML file, or a route file to drive from rest to rest."""
    path = find_named(name, config.SCENARIOS, "scenario")
    if path.suffix.lower() != ".csv":
        return load_model(Scenario, path, overrides), path
    route = load_route(path)
    slowest_s = route.curve.length_m / min(float(route.values["speed_mps"].min()), 3.0)
    road = {"route": path.name, "lights": {line.light: {} for line in route.stop_lines}}  # all green
    values = {"version": 1, "road": road, "duration_s": min(slowest_s + 30 + 10 * len(route.stop_signs_m), 7200)}
    return build_model(Scenario, values, overrides), path
