"""Forecasts that an outside predictor has sent over the traffic link."""

from collections.abc import Sequence

from smpc.controller.prediction.forecast import Forecast
from smpc.controller.settings import Settings
from smpc.firmware_bridge.messages import Track


def with_outside_forecasts(
    own: list[Forecast], tracks: Sequence[Track], age_s: float, settings: Settings
) -> list[Forecast]:
    """`own` holds our forecast of each track, in order. `age_s` runs from the observation to the plan's start."""
    return own
