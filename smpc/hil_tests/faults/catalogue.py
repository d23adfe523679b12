"""Every case of the campaign. Unless it says otherwise, a fault strikes in the middle of a lane change."""

import math
import signal
from functools import partial

from smpc.controller.files.text import InputError
from smpc.hil_tests.faults import strikes as s
from smpc.hil_tests.faults.case import Answer, Case

_falls_back = partial(Case, expected=Answer.FALLBACK)
_drives_on = partial(Case, expected=Answer.DRIVES_ON)
_hands_over = partial(Case, expected=Answer.HANDS_OVER)
_mabx_stops = partial(Case, expected=Answer.MABX_STOPS, within_s=0.15, needs="process")
_stall = partial(_drives_on, code="no-guarantee", counter="missed_deadlines", needs="process", stalls=True)
_override = partial(_hands_over, code="override", within_s=0.1)

_NAV = "rt3000.condition"
_NMEA, _NAV_UDP, _MABX_UDP = (("nav", "nmea"),), (("nav", "udp"),), (("mabx", "udp"),)
_BEFORE_THE_CHANGE = ("fault.offset_m=0", "fault.at_s=0.5", "reference.passes=false")

CASES = {
    case.name: case
    for case in (
        _falls_back("serial-silence", s.silence("nav"), code="nav-lost", within_s=0.35),
        _falls_back(
            "serial-silence-in-junction", s.silence("nav"), code="nav-lost", within_s=0.35, scenario="left-turn"
        ),
        _drives_on("serial-dropout", s.nav_dropout, counter="nav_skipped_bytes"),
        _falls_back(
            "serial-unplug", s.nav_unplug, code="nav-lost", counter="nav_port_errors", clears=True, needs="pty"
        ),
        _drives_on("serial-noise", s.nav_noise(every=3), counter="nav_skipped_bytes"),
        _falls_back("serial-garbage", s.nav_noise(every=1), code="nav-lost", counter="nav_skipped_bytes"),
        _falls_back("nav-frozen", s.nav_frozen, code="nav-lost"),
        _falls_back("nav-position-frozen", s.nav_position_frozen, code="nav-jump"),
        _falls_back("nav-late", s.nav_late, code="nav-lost"),
        _falls_back("nav-unlocked", s.setting(_NAV, nav_status=3), code="nav-lost"),
        _falls_back("rtk-loss", s.setting(_NAV, position_mode=5), code="nav-degraded"),
        _falls_back("rtk-drift", s.rtk_drift, code="nav-degraded"),
        _falls_back("nav-inaccurate", s.setting(_NAV, accuracy_m=0.4), code="nav-degraded", within_s=1.2),
        _falls_back("position-jump", s.setting(_NAV, shift_left_m=1.5), code="nav-jump"),
        _falls_back("nmea-silence", s.silence("nav"), code="nav-lost", links=_NMEA),
        _falls_back("nmea-rtk-loss", s.setting(_NAV, position_mode=5), code="nav-degraded", links=_NMEA),
        _falls_back("udp-nav-silence", s.silence("nav"), code="nav-lost", links=_NAV_UDP, needs="process"),
        _falls_back("all-sensors-lost", s.silence("nav", "can"), code="can-lost", overrides=_BEFORE_THE_CHANGE),
        _falls_back("can-silence", s.silence("can"), code="can-lost"),
        _drives_on("can-error-frames", s.error_frames, counter="can_error_frames", needs="pty"),
        _falls_back("can-stuck-counter", s.stuck_counter, code="can-lost", counter="can_refused_frames"),
        _falls_back("can-bad-checksum", s.bad_checksum, code="can-lost", counter="can_refused_frames"),
        _falls_back("can-bad-quality", s.setting("car_bus", quality=0), code="can-lost"),
        _falls_back("can-wrong-speed", s.setting("car_bus", speed_scale=1.6), code="speed-mismatch"),
        _falls_back("can-flood", s.flood, code="echo-lost", counter="can_backlogged_reads", within_s=1.0, needs="pty"),
        _drives_on("can-receive-exception", s.unreadable_frames, counter="can_receive_errors", needs="pty"),
        _mabx_stops(
            "can-send-queue-full",
            s.once(lambda moment: moment.host.harness.block_bus()),
            code="mabx-released",
            counter="mabx_send_errors",
            needs="pty",
        ),
        _falls_back("no-echo", s.silence("mabx"), code="echo-lost", needs="emulated MABX"),
        _falls_back("udp-no-echo", s.silence("mabx"), code="echo-lost", links=_MABX_UDP, needs="process"),
        _falls_back(
            "udp-echo-replayed",
            s.once(lambda moment: moment.host.harness.repeat_mabx_datagrams()),
            code="echo-lost",
            counter="mabx_refused_datagrams",
            links=_MABX_UDP,
            needs="process",
        ),
        _falls_back("mabx-version", s.setting("mabx", reported_version=2), code="mabx-mismatch", needs="emulated MABX"),
        _falls_back("mabx-limits", s.mabx_tighter_limits, code="mabx-mismatch", needs="emulated MABX"),
        _hands_over("mabx-restart", s.once(s.mabx_restart), code="mabx-released", needs="emulated MABX"),
        _falls_back("traffic-silence", s.silence("traffic"), code="traffic-lost", within_s=0.7),
        *(
            _falls_back(f"traffic-{name}", strike, code="traffic-lost", counter="traffic_refused", within_s=0.7)
            for name, strike in (
                ("malformed", s.traffic_replaced(lambda datagram: datagram[:-9])),
                ("non-finite", s.traffic_replaced(lambda datagram: s.with_phantom(datagram, math.nan, 0))),
                ("oversize", s.traffic_replaced(lambda datagram: datagram.ljust(62_000))),
                ("replayed", s.traffic_replayed),
            )
        ),
        _drives_on("traffic-reordered", s.traffic_reordered, counter="traffic_refused"),
        _drives_on("traffic-stranger", s.traffic_stranger, counter="udp_strangers", needs="process"),
        _falls_back("solver-infeasible", s.inject("solver-infeasible"), code="no-plan", within_s=2.3),
        _falls_back("solver-raises", s.inject("solver-raises"), code="no-plan", within_s=0.6),
        _falls_back("solver-nan", s.inject("solver-nan"), code="no-plan", within_s=0.6),
        _falls_back("solver-slow", s.inject("solver-slow"), code="no-plan", within_s=0.7, needs="process", stalls=True),
        _stall("tick-stalls", s.inject("tick-stalls")),
        _stall("tick-stalls-often", s.inject("tick-stalls-often")),
        _falls_back("tick-hangs", s.inject("tick-hangs"), code="no-plan", within_s=0.6, needs="process", stalls=True),
        _mabx_stops("loop-hangs", s.inject("loop-hangs"), within_s=0.25),
        _drives_on(
            "worker-hangs", s.inject("worker-hangs"), code="gains-stale", counter="worker_restarts", needs="process"
        ),
        _drives_on("worker-dies", s.inject("worker-dies"), counter="worker_restarts", needs="process"),
        _drives_on("clock-step", s.inject("clock-step"), counter="wall_clock_steps", needs="process"),
        _drives_on("disk-full", s.inject("disk-full"), counter="log_records_lost", needs="process"),
        _drives_on("disk-stalls", s.inject("disk-stalls"), counter="log_backlog_kb", needs="process"),
        _falls_back("sigterm", s.send_signal(signal.SIGTERM), code="shutting-down", within_s=0.2, needs="process"),
        _mabx_stops("sigstop", s.pause_process, code="mabx-released", counter="missed_deadlines", stalls=True),
        _mabx_stops("sigkill", s.send_signal(signal.SIGKILL), counter="killed"),
        _mabx_stops(
            "sigkill-unattended",
            s.send_signal(signal.SIGKILL),
            counter="killed",
            driver_helps=False,
            overrides=_BEFORE_THE_CHANGE,
        ),
        _override("override-brake", s.setting("car_bus.controls", brake=True)),
        _override("override-accelerator", s.setting("car_bus.controls", accelerator_pct=20)),
        _override("override-steering", s.setting("car_bus.controls", steering_torque_nm=-3)),
    )
}


def find_case(name: str | None) -> Case | None:
    if name is not None and name not in CASES:
        raise InputError(f"--fault {name}: no such fault. Choose one of: {', '.join(CASES)}.")
    return CASES[name] if name else None
