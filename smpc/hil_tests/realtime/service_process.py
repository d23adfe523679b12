"""`smpc run` as a process of its own, started as an engineer would start it."""

import json
import re
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import yaml

from smpc.controller.files.text import InputError, write_text
from smpc.controller.road.lane_text import lanes_text
from smpc.controller.road.lanes import LaneFile
from smpc.controller.road.route import Route
from smpc.controller.road.route_file import save_route
from smpc.controller.service.control_socket import ControlClient
from smpc.controller.settings import Settings

_READY_WITHIN_S = 90.0  # the very first start compiles the kernels


def road_config(route: Route, lanes: LaneFile, settings: Settings, folder: Path) -> dict[str, Any]:
    """Writes the road into the folder, and returns all of the service's configuration but its links."""
    save_route(route, folder / "route.csv")
    config: dict[str, Any] = {
        "version": 1,
        "route": "route.csv",
        "log": {"folder": "log", "ticks": True, "min_free_gb": 0},
    }
    if lanes.lanes:
        write_text(folder / "lanes.yaml", lanes_text(lanes, folder / "lanes.yaml"))
        config["lanes"] = "lanes.yaml"
    return config | {"controller": settings.model_dump(mode="json", exclude_defaults=True)}


class ServiceProcess:
    def __init__(self, folder: Path, config: dict[str, Any], *flags: str) -> None:
        """Writes `service.yaml` into the folder, and returns once the service answers."""
        self.log_path = folder / "service.log"
        self.control = ControlClient(Path(config["control_socket"]))
        write_text(folder / "service.yaml", yaml.safe_dump(config, sort_keys=False))
        command = [sys.executable, "-m", "smpc", "run", "--config", str(folder / "service.yaml"), *flags]
        with self.log_path.open("w") as log:
            self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        try:
            self._wait_until_ready()
        except BaseException:
            self.close()
            raise

    def _wait_until_ready(self) -> None:
        deadline_s = time.monotonic() + _READY_WITHIN_S
        while self.process.poll() is None and time.monotonic() < deadline_s:
            try:
                self.control.ask("status")
            except InputError:
                time.sleep(0.02)
            else:
                return
        raise InputError(f"the service did not start: {self.log_path.read_text()[-2000:].strip()}")

    def memory_mb(self, field: str = "VmRSS") -> float:
        """Resident now, or with VmHWM at its peak."""
        found = re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{self.process.pid}/status").read_text())
        return round(int(found[1]) * 1024 / 1e6, 1) if found else 0.0

    def events(self) -> list[dict[str, Any]]:
        lines = self.log_path.read_text().splitlines(keepends=True)
        return [json.loads(line) for line in lines if line.startswith("{") and line.endswith("}\n")]

    def close(self) -> None:
        if self.process.poll() is None:
            self.process.terminate()
            try:
                self.process.wait(timeout=4.0)
            except subprocess.TimeoutExpired:
                self.process.kill()
                self.process.wait()
        self.control.close()
