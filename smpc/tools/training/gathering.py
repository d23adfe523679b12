"""The same work on every scene, on all processors."""

from collections.abc import Callable, Sequence
from typing import Any

from smpc.controller.extras import MissingExtraError
from smpc.controller.files.text import InputError
from smpc.hil_tests.scenario.commonroad import is_commonroad
from smpc.tools.campaign.job import Job
from smpc.tools.campaign.runner import Progress, Runner
from smpc.tools.training.sources import Source


def gather(
    runner: Runner,
    work: Callable[[Source, Any], Any],
    sources: Sequence[Source],
    argument: Any,
    advance: Progress,
    say: Callable[[str], None],
) -> list[Any]:
    """Of several CommonRoad files, one that is refused gives None and a line, since public sets hold some."""
    lenient = sum(is_commonroad(source.name) for source in sources) > 1
    jobs = [Job(s.name, _attempt, (work, s, argument, lenient and is_commonroad(s.name))) for s in sources]
    results = runner.compute(jobs, advance)
    for refusal in (result for result in results if isinstance(result, str)):
        say(f"Left out: {refusal}")
    return [None if isinstance(result, str) else result for result in results]


def _attempt(work: Callable[[Source, Any], Any], source: Source, argument: Any, lenient: bool) -> Any:
    try:
        return work(source, argument)
    except InputError as error:
        if not lenient or isinstance(error, MissingExtraError):
            raise
        return str(error)
