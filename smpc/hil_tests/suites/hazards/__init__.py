"""The scenarios of the safety campaign, each drawn whole from a seed."""

from smpc.hil_tests.suites.hazards.generator import FAMILIES, draw_scenario, family_of

__all__ = ["FAMILIES", "draw_scenario", "family_of"]
