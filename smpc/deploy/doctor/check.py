from enum import StrEnum
from typing import NamedTuple


class Verdict(StrEnum):
    OK = "ok"
    WARNING = "warning"
    FAILED = "failed"
    SKIPPED = "skipped"


class Check(NamedTuple):
    name: str
    verdict: Verdict
    found: str
    remedy: str = ""


def from_error(name: str, text: str) -> Check:
    """Our errors end with their remedy."""
    found, _, remedy = text.rpartition(". ")
    return Check(name, Verdict.FAILED, found, remedy)
