"""Asks the service for its picture ten times a second, however many viewers there are."""

import json
import time
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NoReturn

from smpc.controller.files.text import InputError
from smpc.controller.service.control_socket import PICTURE, ControlClient
from smpc.controller.settings import TICK_S
from smpc.tools.logs.reader import open_log
from smpc.tools.report.drawing import road_of, scene_of

STALE_S = 0.5
_ANSWER_WITHIN_S = 0.3
_ROAD_AGAIN_S = 1.0


class Follower:
    """The service is asked nothing but `PICTURE`. Other threads read `road` and call `state`."""

    def __init__(self, sockets: Sequence[Path]) -> None:
        self.road = b"null"
        self._sockets = sockets
        self._latest: tuple[float, dict[str, Any]] | None = None  # when its tick was current, and what to show
        self._trouble = "Waiting for the service."
        self._road_run, self._road_trouble, self._road_tried_s, self._step_s = "", "", -_ROAD_AGAIN_S, 0.2

    def state(self) -> bytes:
        latest = self._latest
        age_s = latest and time.monotonic() - latest[0]
        stale = None if age_s is not None and age_s < STALE_S else self._trouble or "The service makes no new tick."
        return json.dumps({**(latest[1] if latest else {}), "age_s": age_s, "stale": stale}).encode()

    def run(self) -> NoReturn:
        while True:
            time.sleep(TICK_S - time.monotonic() % TICK_S)
            self.ask_once()

    def ask_once(self) -> None:
        troubles = []
        for path in self._sockets:
            try:
                with closing(ControlClient(path)) as client:  # a new one, so that no late answer is taken for fresh
                    client.send(PICTURE)
                    answer = client.receive(_ANSWER_WITHIN_S)
                if answer is None:
                    raise InputError("The service does not answer. Take over.")
                self._take(answer)
            except InputError as error:
                troubles.append(str(error))
            except (KeyError, TypeError, ValueError, IndexError, OSError):
                troubles.append("The service is of another version. Run its own 'smpc view'.")
            else:
                self._trouble = ""
                return
        self._trouble = troubles[0]

    def _take(self, answer: dict[str, Any]) -> None:
        self._tend_road(answer["log"], Path(answer["log_folder"]))
        tick, logged, notes = answer["tick"], answer.get("logged_tick"), [self._road_trouble]
        if tick is None:
            return
        # The drawing comes by way of the recorder, which falls behind on a stalled disk. The state does not.
        scene = scene_of(logged, self._step_s) if logged and tick["t"] - logged["t"] < STALE_S else None
        if scene is None:
            notes.append("No current drawing: the recorder is behind, or the scene is too large.")
        if answer["effort"] != "full":
            notes.append(f"The computer is busy, and plans with {answer['effort']}.")
        shown = {
            **{key: answer[key] for key in ("state", "shadow", "missed_deadlines")},
            **{key: tick[key] for key in ("measured_speed_mps", "accel_mps2", "yaw_rate_radps", "last_check")},
            "faults": [*answer["faults"].values(), *(f"Link: {text}" for text in set(answer["links"].values()))],
            "notes": [note for note in notes if note],
            "road": self._road_run,
            "scene": scene,
        }
        self._latest = time.monotonic() - (answer["now_s"] - tick["t"]), shown

    def _tend_road(self, run: str, folder: Path) -> None:
        """It is too large for the socket, and stands at the start of the service's log."""
        if run == self._road_run or time.monotonic() - self._road_tried_s < _ROAD_AGAIN_S:
            return
        self._road_tried_s = time.monotonic()
        try:
            header = open_log(folder / run).header()
        except InputError as error:
            self.road, self._road_run, self._road_trouble = b"null", "", f"No map yet: {error}"
            return
        self.road, self._step_s = json.dumps(road_of(header)).encode(), header["controller"]["smpc"]["step_s"]
        self._road_run, self._road_trouble = run, ""
