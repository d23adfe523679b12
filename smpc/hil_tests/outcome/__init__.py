"""Judging a drive from the truth: the referees, whose fault a collision is, and the figures."""

from smpc.hil_tests.outcome.summary import Outcome

__all__ = ["Outcome"]
