"""Starts the service, runs it until a signal, and closes what it opened."""

import gc
import os
import signal
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from threadpoolctl import threadpool_limits

from smpc import __version__
from smpc.controller.service.config import load_config
from smpc.controller.service.control_socket import ControlServer, default_socket
from smpc.controller.service.event_log import EventLog
from smpc.controller.service.heap import frozen_heap
from smpc.controller.service.injection import Injector
from smpc.controller.service.links import Links
from smpc.controller.service.recording.recorded_stack import RecordedStack
from smpc.controller.service.recording.recorder import BackgroundRecorder
from smpc.controller.service.scheduler import run_schedule
from smpc.controller.service.service import Service
from smpc.controller.service.warm_up import warm_up
from smpc.controller.service.worker import GainWorker

_SWITCH_INTERVAL_S = 0.0002  # the longest that another thread keeps the interpreter lock from the scheduler


def serve(path: Path, overrides: Sequence[str], shadow: bool) -> None:
    config, setup = load_config(path, overrides, shadow)
    threadpool_limits(1)
    warm_up(setup)
    folder = path.parent / (config.log.folder or os.environ.get("LOGS_DIRECTORY") or "log")
    socket_path = path.parent / config.control_socket if config.control_socket else default_socket()
    with ExitStack() as cleanup:
        links = Links(config, shadow, cleanup)
        control = cleanup.enter_context(closing(ControlServer(socket_path)))
        log = cleanup.enter_context(closing(EventLog(sys.stderr)))
        injector = Injector()
        now_s = time.monotonic()
        recorder = BackgroundRecorder(
            folder, setup, config.log, now_s, config.model_dump(mode="json", exclude={"controller"})
        )
        recorder.store.before_write = injector.before_write
        recorder.start()
        cleanup.callback(recorder.close)
        stack = RecordedStack(setup, recorder, now_s)
        worker = cleanup.enter_context(closing(GainWorker(time.monotonic, injector.search)))
        log_ticks = shadow if config.log.ticks is None else config.log.ticks
        service = Service(
            stack, recorder, links, worker, injector, control, log, time.monotonic, shadow=shadow, log_ticks=log_ticks
        )
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, lambda *_: service.shut_down())

        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        gc.disable()  # the service collects between ticks; freezing keeps that short
        cleanup.enter_context(frozen_heap())
        log.add("info", "ready", version=__version__, shadow=shadow, control_socket=str(socket_path))
        run_schedule(service, service.timing, time.monotonic, time.sleep)
        log.add("info", "stopped", **{key: value for key, value in service.status().items() if key != "tick"})
