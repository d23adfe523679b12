"""The predictor that the settings choose."""

from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from smpc.controller.estimation.others import Scene
from smpc.controller.estimation.track_filter import Estimate
from smpc.controller.prediction.forecast import Forecast
from smpc.controller.prediction.lane_predictor import LanePredictor
from smpc.controller.prediction.learned.predictor import LearnedPredictor
from smpc.controller.prediction.learned.weights import Weights, load_weights
from smpc.controller.road.lanes import LaneMap
from smpc.controller.settings import Settings
from smpc.firmware_bridge.messages import Track


class Predictor(Protocol):
    def forecasts(self, scene: Scene, wanted: Sequence[Track], us: Estimate, start_s: float) -> list[Forecast]: ...


def weights_for(settings: Settings) -> Weights | None:
    """Reads their file. None for the lane predictor."""
    prediction = settings.prediction
    return load_weights(Path(prediction.weights) if prediction.weights else None) if prediction.is_learned else None


def chosen_predictor(settings: Settings, lanes: LaneMap, weights: Weights | None = None) -> Predictor:
    weights = (weights or weights_for(settings)) if settings.prediction.is_learned else None
    return LearnedPredictor(settings, lanes, weights) if weights else LanePredictor(settings, lanes)
