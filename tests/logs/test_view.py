"""`smpc view`, in a real browser and beside the real service."""

import http.client
import json
import signal
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

import pytest
from browser import browser_page
from deploy_support import running_bench, wait_until
from support import rig_of

from smpc.hil_tests.realtime.harness import Harness
from smpc.hil_tests.realtime.service_process import ServiceProcess, road_config
from smpc.tools.view.follower import Follower
from smpc.tools.view.server import ViewServer

HOSTILE = "<img src=x onerror=window.hacked=1>"


@pytest.fixture
def port(tmp_path):
    follower = Follower([tmp_path / "absent.sock"])
    follower.ask_once()
    with ViewServer(0, follower) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server.server_port
        server.shutdown()


def fetch(port, path="/state", method="GET", **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=10)) as connection:
        connection.request(method, path, headers=headers)
        answer = connection.getresponse()
        return answer.status, answer.read()


def test_only_its_own_page_is_answered_and_nothing_is_taken(port):
    assert "no service answers" in json.loads(fetch(port)[1])["stale"]
    assert fetch(port, Host=f"localhost:{port}", Origin=f"http://localhost:{port}")[0] == 200
    for headers in ({"Host": f"site.example:{port}"}, {"Origin": "http://site.example"}, {"Origin": "null"}):
        assert fetch(port, **headers)[0] == 403
    assert fetch(port, Host="localhost.site.example")[0] == 403
    assert fetch(port, "/../follower.py")[0] == 404
    assert fetch(port, "/engage", "POST")[0] == 501


def test_a_viewer_that_never_reads_holds_up_no_other(port):
    with socket.create_connection(("127.0.0.1", port)), socket.create_connection(("127.0.0.1", port)) as deaf:
        deaf.sendall(b"GET /live.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 50)
        assert [fetch(port)[0] for _ in range(5)] == [200] * 5


@contextmanager
def viewing(control_socket):
    command = [sys.executable, "-m", "smpc", "view", "--socket", control_socket, "--port", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            yield process, json.loads(process.stdout.readline())["url"]
        finally:
            process.kill()


@pytest.mark.realtime
def test_the_page_follows_the_service_through_a_fault_its_death_and_its_return():
    with ExitStack() as cleanup:
        rig = rig_of("fault-course", "ego.speed_mps=0", "duration_s=600")
        world, harness = rig.world, Harness(rig.bench, cleanup)
        for driver in world.drivers.values():
            driver.name, driver.track = HOSTILE, replace(driver.track, id=HOSTILE)
        config = road_config(world.route, world.lane_file, world.scenario.controller, harness.scratch)
        config |= harness.service_links()
        view, url = cleanup.enter_context(viewing(config["control_socket"]))
        page, errors = cleanup.enter_context(browser_page()), []
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.goto(url)

        def shows(selector, text):
            page.locator(selector, has_text=text).first.wait_for(state="attached")

        shows("#detail", "no service answers")
        service = cleanup.enter_context(closing(ServiceProcess(harness.scratch, config, "--shadow")))
        cleanup.enter_context(running_bench(rig, harness))
        shows("#state", "SHADOW")
        wait_until(lambda: page.evaluate("road.facts.lanes.length"))
        drawn = page.evaluate("document.getElementById('scene').toDataURL()")
        wait_until(lambda: page.evaluate("document.getElementById('scene').toDataURL()") != drawn)

        service.control.ask("inject", "solver-raises")
        shows("#faults li", "plan")
        service.process.send_signal(signal.SIGKILL)
        shows("body.stale #state", "STALE")
        service.close()
        cleanup.enter_context(closing(ServiceProcess(harness.scratch, config, "--shadow")))
        shows("body:not(.stale) #state", "SHADOW")
        view.kill()
        shows("body.stale #detail", "smpc view does not answer")
        assert (errors, page.locator("img").count(), page.evaluate("window.hacked")) == ([], 0, None)
