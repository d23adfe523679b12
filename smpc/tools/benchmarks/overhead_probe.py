"""A program for `overhead.py`: runs `smpc sim SCENARIO --json`, drives once more, and prints what each drive took.

It runs on whichever smpc is on the path, so it uses only what every release has. It imports none of it early, which
would change the start-up that it measures.
"""

import contextlib
import functools
import hashlib
import importlib.machinery
import io
import json
import runpy
import sys
import time
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

# By a module that has the class in every release. Should one lose it, the probe fails rather than miscount.
CONTROLLER = {
    "smpc.controller.service.recording.recorded_stack": (
        "RecordedStack",
        ("on_nav", "on_can", "on_traffic", "tick", "frame"),
    ),
    "smpc.hil_tests.lockstep": ("InlineWorker", ("submit",)),
}


class Meter:
    """Times the controller's methods and digests its commands. As an import hook, it wraps them once they exist."""

    def __init__(self) -> None:
        self.controller_s = 0.0
        self.commands = hashlib.sha256()

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> Any:
        if name not in CONTROLLER:
            return None
        spec: Any = importlib.machinery.PathFinder.find_spec(name, path)
        execute = spec.loader.exec_module

        def execute_and_wrap(module: ModuleType) -> None:
            execute(module)
            class_name, methods = CONTROLLER[name]
            owner = getattr(module, class_name)
            for method in methods:
                setattr(owner, method, self._timed(getattr(owner, method)))

        spec.loader.exec_module = execute_and_wrap
        return spec

    def _timed(self, method: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(method)
        def timed(*arguments: Any, **options: Any) -> Any:
            started_s = time.process_time()
            result = method(*arguments, **options)
            if method.__name__ == "tick":
                self.commands.update(repr(result.command).encode())
            elif method.__name__ == "frame":
                self.commands.update(result.data)
            self.controller_s += time.process_time() - started_s
            return result

        return timed

    def measure(self, drive: Callable[[str], None], scenario: str) -> dict[str, Any]:
        self.controller_s, self.commands = 0.0, hashlib.sha256()
        started_s = time.process_time()
        drive(scenario)
        total_s = time.process_time() - started_s
        return {"total_s": total_s, "controller_s": self.controller_s, "commands": self.commands.hexdigest()}


def _by_command(scenario: str) -> None:
    sys.argv = ["smpc", "sim", scenario, "--json"]
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            runpy.run_module("smpc", run_name="__main__")
    except SystemExit as end:
        if end.code not in (0, 1):  # a drive that fails its scenario has still been driven
            raise


def _as_in_a_campaign(scenario: str) -> None:
    from smpc.hil_tests.faults.campaign import case_rig
    from smpc.hil_tests.lockstep import run_lockstep
    from smpc.tools.commands.common import bench_file

    run_lockstep(case_rig(scenario, None, bench_file(None), 0, [])).summary()


def main(scenario: str) -> None:
    meter = Meter()
    sys.meta_path.insert(0, meter)
    cold, warm = meter.measure(_by_command, scenario), meter.measure(_as_in_a_campaign, scenario)
    if missing := CONTROLLER.keys() - sys.modules.keys():
        sys.exit(f"it drives without {min(missing)}, so its controller cannot be timed")
    package = sys.modules["smpc"].__path__[0]
    sys.stdout.write(json.dumps({"package": package, "cold": cold, "warm": warm}))


if __name__ == "__main__":
    main(sys.argv[1])
