"""The paper's table on this computer, on a cluster, and interrupted. The cluster is Dask's own, on loopback."""

import json
import os
import shutil
import socket
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

import commonroad_files as cr
import pytest
from campaign_support import started, stored_runs, untimed_rows, wait_until
from support import assert_refused, smpc

import smpc as package

TABLE = "bench", "table", "--runs", "2", "--set", "duration_s=5", "--json"
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


class Cluster:
    def __init__(self, folder, cleanup):
        self._folder, self._cleanup, self.workers = folder, cleanup, []
        file = folder / "scheduler.json"
        words = "scheduler", "--port", 0, "--scheduler-file", file, *LOOPBACK
        self.scheduler = cleanup.enter_context(started("dask", *words, cwd=folder))
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def add_workers(self, count, **environment):
        """Without a nanny, a worker that is killed stays dead."""
        logs = [self._folder / f"worker-{len(self.workers) + number}.log" for number in range(count)]
        for log in logs:
            words = "worker", self.address, "--nthreads", 1, "--no-nanny", "--local-directory", self._folder, *LOOPBACK
            options = {"cwd": self._folder, "env": os.environ | environment}
            with log.open("w") as file:
                self.workers.append(self._cleanup.enter_context(started("dask", *words, stderr=file, **options)))
        wait_until(lambda: all("Registered to" in log.read_text() for log in logs))


@pytest.fixture
def cluster(tmp_path):
    (folder := tmp_path / "cluster").mkdir()
    with ExitStack() as cleanup:
        yield Cluster(folder, cleanup)


@contextmanager
def table_under_way(out, *words, runs=4):
    with started("smpc", *TABLE, "--out", out, *words, **PIPES) as campaign:
        wait_until(lambda: len(stored_runs(out)) >= runs or campaign.poll() is not None)
        assert campaign.poll() is None, campaign.stderr.read()
        yield campaign


def test_the_table_is_the_same_here_on_a_cluster_that_loses_a_worker_and_when_resumed(cluster, tmp_path):
    unbroken = untimed_rows(smpc(*TABLE).stdout)
    assert [(row["runs"], row["errors"]) for row in unbroken] == [(2, 0)] * 8

    cluster.add_workers(2)
    with table_under_way(tmp_path / "remote", "--scheduler", cluster.address, runs=8) as campaign:
        cluster.workers[0].kill()
        assert len(stored_runs(tmp_path / "remote")) < 20
        said, _ = campaign.communicate(timeout=300)
    assert untimed_rows(said) == unbroken
    assert len(stored_runs(tmp_path / "remote")) == 20

    with table_under_way(tmp_path / "local", runs=8) as campaign:
        campaign.kill()
    kept = len(stored_runs(tmp_path / "local"))
    resumed = smpc(*TABLE, "--out", tmp_path / "local", "--resume").stdout
    assert untimed_rows(resumed) == unbroken
    assert 8 <= json.loads(resumed)["resumed"] == kept < 20


def test_scenes_and_their_results_need_no_shared_disk(cluster, tmp_path, monkeypatch):
    """The paths are relative, and the worker runs in another folder."""
    cluster.add_workers(1)
    monkeypatch.chdir(tmp_path)
    Path("scenes").mkdir()
    Path("scenes/good.xml").write_text(cr.scenario(cr.two_lanes(), (0, 0, 0, 8), (12, 0), 20))
    Path("scenes/bad.xml").write_text("<commonRoad")
    words = "scenes", "--part", "commonroad", "--policy", "proposed", "--scheduler", cluster.address
    bad, good = json.loads(smpc("bench", "traffic", *words, "--out", "out", "--json").stdout)["parts"]["commonroad"][
        "runs"
    ]
    assert (good["solved"], Path("out/proposed/good/solution.xml").exists()) == (True, True)
    assert bad["failures"][0].startswith("scenes/bad.xml:1: not valid XML")


@pytest.mark.parametrize("joins", ["before", "later"])
def test_a_worker_with_another_version_is_refused_by_name(cluster, tmp_path, joins):
    other = shutil.copytree(Path(package.__file__).parent, tmp_path / "other/smpc")
    (other / "__init__.py").write_text('__version__ = "0.0.7"\n')
    if joins == "before":
        cluster.add_workers(1, PYTHONPATH=str(other.parent))
    with started("smpc", *TABLE, "--scheduler", cluster.address, **PIPES) as campaign:
        if joins == "later":
            assert "has no worker" in campaign.stderr.readline()
            cluster.add_workers(1, PYTHONPATH=str(other.parent))
        said, complaint = campaign.communicate(timeout=60)
    assert (campaign.returncode, said) == (2, "")
    assert "worker tcp://127.0.0.1:" in complaint
    assert "it has smpc 0.0.7 (code " in complaint
    assert f"started with smpc {package.__version__} (code " in complaint


def test_a_scheduler_that_dies_ends_the_campaign_with_a_remedy(cluster, tmp_path):
    cluster.add_workers(1)
    with table_under_way(tmp_path / "out", "--scheduler", cluster.address, runs=1) as campaign:
        cluster.scheduler.kill()
        _, complaint = campaign.communicate(timeout=120)
    assert campaign.returncode == 2
    assert "the scheduler is gone" in complaint.splitlines()[-1]
    assert "Traceback" not in complaint, complaint


@pytest.mark.parametrize("port", ["closed", "silent"])
def test_an_unreachable_scheduler_is_a_clear_error(port):
    with socket.socket() as other:
        other.bind(("127.0.0.1", 0))
        if port == "silent":
            other.listen()
        address = f"tcp://127.0.0.1:{other.getsockname()[1]}"
        assert_refused(smpc("bench", "table", "--scheduler", address), address, "no Dask scheduler answers")


def test_what_is_no_address_is_refused():
    assert_refused(smpc("bench", "traffic", "--part", "crowd", "--scheduler", "nonsense://"), "tcp://host:8786")
