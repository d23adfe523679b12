from dataclasses import replace

import pytest
from support import drive

from smpc.hil_tests.realtime.stolen_time import StolenTime


def test_the_worst_loss_of_one_processor_between_two_looks_is_kept(tmp_path):
    def count(first, second):
        lines = zip(("cpu ", "cpu0", "cpu1"), (first + second, first, second), strict=True)
        (tmp_path / "stat").write_text("".join(f"{name} 9 9 9 9 9 9 9 {n} 0 0\n" for name, n in lines) + "intr 1\n")

    count(500, 700)
    stolen = StolenTime(tmp_path / "stat")
    for counts in [(503, 708), (507, 709)]:
        count(*counts)
        stolen.look()
    assert stolen.worst_s == pytest.approx(0.08)
    (tmp_path / "stat").unlink()
    stolen.look()
    assert stolen.worst_s == pytest.approx(0.08)


def test_a_stall_is_named_beside_a_failure_and_neither_excuses_nor_makes_one():
    outcome = drive("fault-course", "goal.s_m=80")

    def failures(missed, stolen_ms):
        service = {"missed_deadlines": missed, "host_worst_stolen_ms": stolen_ms}
        return replace(outcome, service=service).summary()["failures"]

    assert failures(0, 120) == []
    assert failures(1, 20) == ["The service missed deadlines."]
    assert failures(1, 120)[0] == "The service missed deadlines."
    assert "stalled for 120 ms" in failures(1, 120)[1]
