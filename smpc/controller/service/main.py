"""Starts the service, runs it until a signal, and closes what it opened."""

import faulthandler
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
from smpc.controller.service.control_socket import ControlServer
from smpc.controller.service.event_log import EventLog
from smpc.controller.service.foreground import Foreground
from smpc.controller.service.heap import frozen_heap
from smpc.controller.service.injection import Injector
from smpc.controller.service.journal import Journal, goes_to_journal
from smpc.controller.service.links import Links
from smpc.controller.service.notify import Notifier
from smpc.controller.service.planner_thread import PlannerThread
from smpc.controller.service.realtime import RealTime, Wishes
from smpc.controller.service.recording.recorded_stack import RecordedStack
from smpc.controller.service.recording.recorder import BackgroundRecorder
from smpc.controller.service.scheduler import run_schedule
from smpc.controller.service.service import Service
from smpc.controller.service.ticker import Ticker
from smpc.controller.service.warm_up import warm_up
from smpc.controller.service.worker import GainWorker

_SWITCH_INTERVAL_S = 0.0002  # the longest that another thread keeps the interpreter lock from the scheduler


def serve(path: Path, overrides: Sequence[str], shadow: bool, wishes: Wishes, notifier: Notifier) -> None:
    warnings: list[str] = []
    config, setup = load_config(path, overrides, shadow, warnings.append)
    shadow = setup.wiring.shadow
    threadpool_limits(1)
    warm_up(setup)
    folder, socket_path = config.log_folder(path), config.socket_path(path)
    faulthandler.enable(all_threads=False)  # the watchdog's SIGABRT then shows where the loop hung
    with ExitStack() as cleanup:
        ids = setup.vehicle.ids if setup.vehicle and config.can and not config.can.log_all_ids else None
        links = Links(config, shadow, cleanup, vehicle_ids=ids)
        control = cleanup.enter_context(closing(ControlServer(socket_path)))
        journal = Journal() if goes_to_journal(sys.stderr, os.environ) else None
        log = cleanup.enter_context(closing(EventLog(sys.stderr, journal)))
        injector, foreground = Injector(), Foreground()
        now_s = time.monotonic()
        recorder = BackgroundRecorder(
            folder, setup, config.log, now_s, config.model_dump(mode="json", exclude={"controller"})
        )
        recorder.store.before_write = injector.before_write
        recorder.start(foreground)
        cleanup.callback(recorder.close)
        stack = RecordedStack(setup, recorder, now_s)
        worker = cleanup.enter_context(closing(GainWorker(time.monotonic, injector.search, foreground.give_way)))
        planner = cleanup.enter_context(closing(PlannerThread(foreground.wake_loop)))
        real_time = RealTime(wishes)
        service = Service(
            stack,
            recorder,
            Ticker(stack, planner.submit, foreground, injector, time.monotonic),
            links,
            worker,
            injector,
            control,
            log,
            time.monotonic,
            notifier=notifier,
            real_time=real_time,
            shadow=shadow,
            log_ticks=shadow if config.log.ticks is None else config.log.ticks,
            log_timing=config.log.timing,
        )
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, lambda *_: service.shut_down())

        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        gc.disable()  # the service collects between ticks; freezing keeps that short
        gc.callbacks.append(service.stopwatch.on_collection)
        cleanup.enter_context(frozen_heap())
        real_time.acquire()
        real_time.place_threads()
        for what, reason in real_time.refused.items():
            log.add("warning", "real time refused", what=what, reason=reason)
        for warning in warnings:
            log.add("warning", "configuration", text=warning)
        log.add("info", "ready", version=__version__, shadow=shadow, control_socket=str(socket_path))
        with closing(foreground):
            run_schedule(service, service.timing, time.monotonic, foreground.sleep)
        log.add("info", "stopped", **{key: value for key, value in service.status().items() if key != "tick"})
