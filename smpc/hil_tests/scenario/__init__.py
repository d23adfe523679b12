"""What is to happen: our scenario file and its roads, and CommonRoad's scenes."""

from smpc.hil_tests.scenario.file import Scenario, load_scenario

__all__ = ["Scenario", "load_scenario"]
