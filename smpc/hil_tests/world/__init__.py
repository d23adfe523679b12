"""The truth of a drive: our car's plant, and scripted, recorded or simulated traffic."""

from smpc.hil_tests.world.truth import World

__all__ = ["World"]
