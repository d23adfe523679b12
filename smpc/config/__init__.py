"""Data that ships with the package: presets, vehicle profiles, scenarios, worlds and our DBC files."""

from pathlib import Path

_ROOT = Path(__file__).parent
PRESETS = _ROOT / "presets"
SCENARIOS = _ROOT / "scenarios"
VEHICLES = _ROOT / "vehicles"
WORLDS = _ROOT / "worlds"
PREDICTOR_WEIGHTS = _ROOT / "predictor" / "weights.npz"
MABX_DBC = _ROOT / "dbc" / "smpc_mabx.dbc"
BENCH_DBC = _ROOT / "dbc" / "bench_vehicle.dbc"
