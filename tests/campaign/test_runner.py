import json
import shlex
from contextlib import closing

import campaign_support as work
import pytest
from support import assert_refused, smpc, smpc_json

from smpc.controller.files.text import InputError
from smpc.tools.benchmarks import field, risk, table, traffic_light
from smpc.tools.benchmarks.traffic import simulated
from smpc.tools.campaign import job as jobs
from smpc.tools.campaign.job import Ending, Job, OutputFolder, Result
from smpc.tools.campaign.runner import Options, Runner
from smpc.tools.commands.bench import plain_lines
from smpc.tools.commands.common import TimeLeft


def run(*given, **options):
    with closing(Runner("test", Options(jobs=1, **options))) as runner:
        return runner.run(given, lambda _: None), runner.judged({"passed": True})


def test_a_run_that_raises_hangs_or_crashes_is_one_failed_row_with_its_cause(tmp_path):
    bad = [Job(way.__name__, way, ()) for way in (work.raises, work.hangs_without_the_lock, work.crashes)]
    (*broken, good), figures = run(*bad, Job("good", work.square, (3,)), timeout_s=2, out=tmp_path)
    assert [result.ending for result in broken] == [Ending.RAISED, Ending.HUNG, Ending.DIED]
    assert good.value["square"] == 9
    raised, hung, died = (failure["cause"] for failure in figures["failures"])
    assert "ZeroDivisionError at campaign_support.py:" in raised
    assert "hung at campaign_support.py:" in hung
    assert "Segmentation fault" in died
    assert (figures["errors"], figures["passed"]) == (3, False)
    assert any("Traceback" in json.loads(path.read_text())["trace"] for path in work.stored_runs(tmp_path))


def test_a_killed_process_loses_no_run(tmp_path):
    (result,), figures = run(Job("unlucky", work.is_killed_once, (str(tmp_path / "marker"),)))
    assert (result.value, figures["errors"]) == ("survived", 0)


def test_a_missing_extra_ends_the_campaign_at_once():
    with pytest.raises(InputError, match=r"pip install '\.\[highway\]'"):
        run(Job("a", work.lacks_an_extra, ()))


def test_resume_skips_just_the_unchanged_runs(tmp_path, monkeypatch):
    tally = tmp_path / "tally"

    def done_anew(*numbers, resume=True):
        tally.write_text("")
        given = [Job(f"run {index}", work.square, (n, str(tally))) for index, n in enumerate(numbers)]
        results, _ = run(*given, out=tmp_path, resume=resume)
        assert [result.value for result in results] == [{"square": n**2, "pair": [n, n]} for n in numbers]
        return [int(line) for line in tally.read_text().split()]

    assert done_anew(1, 2) == [1, 2]
    assert done_anew(1, 2) == []
    assert done_anew(1, 5, 3) == [5, 3]
    work.stored_runs(tmp_path)[0].write_text('{"ending": "do')
    assert done_anew(1, 5, 3) == [1]
    assert done_anew(1, resume=False) == [1]
    monkeypatch.setattr(jobs, "smpc_name", lambda: "smpc of tomorrow")
    assert done_anew(1, 5) == [1, 5]


def test_a_broken_run_is_tried_again_on_resuming(tmp_path):
    run(Job("bad", work.raises, ()), out=tmp_path)
    assert run(Job("bad", work.raises, ()), out=tmp_path, resume=True)[1]["resumed"] == 0


def test_files_travel_both_ways_and_count_for_resuming(tmp_path):
    (source := tmp_path / "quiet.txt").write_text("hello")
    loud = tmp_path / "out/a/b/loud.txt"

    def shout():
        job = Job("shout", work.shouts, (source, OutputFolder("a/b")), ("words",))
        (result,), figures = run(job, out=tmp_path / "out", resume=True)
        return result, figures["resumed"]

    result, resumed = shout()
    assert (result.value != str(source), loud.read_text(), resumed) == (True, "HELLO", 0)
    assert shout()[1] == 1
    loud.unlink()
    assert (shout()[1], loud.read_text()) == (0, "HELLO")
    source.write_text("world")
    assert (shout()[1], loud.read_text()) == (0, "WORLD")
    source.write_text("")
    assert shout()[0] == Result(Ending.REFUSED, cause=f"{source}: it is empty. Write something.")
    source.unlink()
    assert "cannot read the file" in shout()[0].cause


class BreakingRunner(Runner):
    def run(self, jobs, advance):
        return [Result(Ending.HUNG, cause="It hung.")] * len(jobs)


@pytest.mark.parametrize(
    ("bench", "lines"),
    [
        (table.bench_table, table.table_lines),
        (risk.bench_risk, risk.risk_lines),
        (field.bench_field, plain_lines),
        (traffic_light.bench_traffic_light, plain_lines),
        (lambda runner, *_: simulated.bench_simulated(runner, "highway-v0", ["idm"], range(2), [], None), plain_lines),
    ],
)
def test_a_campaign_of_broken_runs_still_gives_its_table(bench, lines):
    result = bench(BreakingRunner("test", Options()), 2, 0, [], None)
    assert all(row["errors"] == row["runs"] == 2 for row in result["rows"])
    assert len(lines(json.loads(json.dumps(result, allow_nan=False)))) > len(result["rows"])


def test_a_failures_command_repeats_it_alone(tmp_path):
    done = smpc("bench", "table", "--runs", 1, "--seed", 4, "--set", "duration_s=0.5", "--out", tmp_path)
    record = json.loads(work.stored_runs(tmp_path)[-1].read_text())
    assert f"{record['run']}: The goal was not reached.\n      {record['command']}\n" in done.stderr
    alone = json.loads(smpc(*shlex.split(record["command"])[1:], "--json").stdout)
    same = ("failures", "min_gap_m", "lateral_error_m", "behaviours", "top_speed_mps")
    assert [alone[key] for key in same] == [record["value"][key] for key in same]


def test_a_run_that_is_more_than_a_drive_has_a_command_too():
    job = Job("a", risk.check_drive, (0.1, "left-turn", 0, ["duration_s=0.3", "vehicles={}"]))
    done = smpc(*shlex.split(job.command)[1:])
    assert (done.returncode, done.stdout) == (0, "[]\n")
    for words in (("risk.check_drive", "[1]"), ("risk.check_drive", "{"), ("nothing", "[]"), ("risk.Job", "[1,2,3]")):
        assert_refused(smpc("bench", "alone", *words), "no such run")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["table", "--resume"], "Add the same --out"),
        (["table", "--set", "smpc.epsilom=0.1"], "Did you mean 'epsilon'"),
        (["risk", "--set", "goal.s_m=9000"], "the route's length"),
        (["traffic", "--part", "highway-v0", "--set", "smpc.steps=0"], "smpc.steps"),
    ],
)
def test_bad_options_are_one_message(words, message):
    assert_refused(smpc("bench", *words), message)


def test_the_solver_campaign_draws_and_compares_its_problems():
    words = "--runs", 1, "--seed", 1, "--problems", 1, "--timed", 1, "--limit-s", 1, "--set", "duration_s=4"
    result = json.loads(smpc("bench", "solver", *words, "--json").stdout)
    assert result["errors"] == 0
    assert len(result["problems"]) == sum(row["timed"] for row in result["rows"]) > 0
    assert all(row["like_for_like_speedup"] > 0 for row in result["rows"])


def test_the_time_left_goes_by_the_pace_of_new_work():
    left = TimeLeft(total=100)
    assert [left.text(*report) for report in ((5, 60), (6, 60), (65, 61), (1805, 64), (1806, 99), (1807, 100))] == [
        "",
        "",
        "about 39 min left",
        "about 4 h 30 min left",
        "about 47 s left",
        "",
    ]


def test_a_campaign_that_is_resumed_whole_starts_no_process(tmp_path):
    words = "bench", "table", "--runs", 1, "--set", "duration_s=0.3", "--out", tmp_path
    first = smpc_json(*words)
    again = smpc_json(*words, "--resume", "--scheduler", "tcp://127.0.0.1:1")
    assert again == first | {"resumed": 10}
