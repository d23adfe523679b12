"""What a finished playback found, as JSON values and in words."""

from typing import Any

from smpc.tools.logs.comparison import Comparison
from smpc.tools.logs.playback import Playback
from smpc.tools.logs.versions import this_version


def verdict_values(playback: Playback) -> dict[str, Any]:
    return {
        **playback.comparison.summary(),
        "times_real_time": round(_times_real_time(playback), 1),
        "same_version": playback.same_version,
        "logged_version": playback.logged_version._asdict(),
        "this_version": this_version()._asdict(),
        "gains": "recomputed" if playback.recomputes_gains else "logged",
        "warm_ups": [{"from_s": from_s, "until_s": until_s} for from_s, until_s in playback.warm_ups],
        "after_warm_up": playback.after_warm_up.summary(),
    }


def verdict_lines(playback: Playback) -> dict[str, str]:
    found, lines = playback.comparison, {}
    if not playback.same_version:
        lines["Controller"] = (
            f"another version: {playback.logged_version} wrote the log, and this is {this_version()}. "
            + _where_it_differs(playback)
        )
    exactly = f"to within {found.tolerance:g}" if found.tolerance else "bit for bit"
    gains = "recomputed" if playback.recomputes_gains else "the logged"
    lines["Compared"] = (
        f"{found.ticks_compared} ticks and {found.frames_compared} frames, {exactly}, "
        f"on {gains} gains, at {_times_real_time(playback):.1f} times real time"
    )
    lines["Different"] = (
        f"{found.ticks_different} ticks" if found.ticks_compared else "nothing was compared, which is a failure"
    )
    if found.first_difference:
        lines["First"], lines["Largest"] = _first(found), _largest(found)
    if playback.warm_ups:
        warm = playback.after_warm_up
        lines["Warm-up"] = ", ".join(f"{from_s:.1f} to {until_s:.1f} s" for from_s, until_s in playback.warm_ups)
        lines["Outside it"] = f"{warm.ticks_different} of {warm.ticks_compared} ticks differ"
        if warm.first_difference:
            lines["Outside it"] += f", by up to {_largest(warm)}; first {_first(warm)}"
    return lines


def _where_it_differs(playback: Playback) -> str:
    warm = playback.after_warm_up
    if not warm.ticks_compared:
        why = "Every tick lies in the warm-up" if playback.comparison.ticks_compared else "No tick was compared"
        return f"{why}, so this does not tell whether it drives differently."
    subject = "Outside the warm-up it" if playback.warm_ups else "It"
    if warm.first_difference:
        return f"{subject} first differs at {warm.first_difference['time_s']} s."
    return f"{subject} does not differ on these inputs."


def _first(found: Comparison) -> str:
    assert found.first_difference
    return "tick {tick} at {time_s} s: {field} was {logged}, is now {replayed}".format(**found.first_difference)


def _largest(found: Comparison) -> str:
    return "{accel_mps2:.3f} m/s2, {yaw_rate_radps:.4f} rad/s".format(**found.largest)


def _times_real_time(playback: Playback) -> float:
    return playback.seconds_replayed / max(playback.seconds_taken, 1e-6)
