import numpy as np
import pytest
from support import assert_refused, smpc, straight_route

from smpc import config
from smpc.controller.files.table import csv_text
from smpc.controller.files.text import InputError
from smpc.controller.files.yaml_file import load_model
from smpc.controller.road.route import StopLine
from smpc.controller.road.route_file import load_route, save_route
from smpc.controller.service.config import ServiceConfig, load_config

CONFIG = "version: 1\nroute: route.csv\nnav: {port: missing-port}\ncontroller:\n  smpc:\n    epsilon: 1e-3\n"


@pytest.fixture
def folder(tmp_path):
    route = straight_route(60, lanes_left=1, speed_mps=7.5)
    save_route(type(route)(route.frame, route.curve, route.values, (StopLine(30.0, "=main"),)), tmp_path / "route.csv")
    (tmp_path / "service.yaml").write_text(CONFIG)
    return tmp_path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_yaml_reads_alike_in_any_encoding(tmp_path, encoding):
    (path := tmp_path / "a.yaml").write_bytes(("# Müller\n" + CONFIG).replace("\n", "\r\n").encode(encoding))
    assert load_model(ServiceConfig, path).controller.smpc.epsilon == 0.001


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("epsilon", "epsilom", r"a.yaml:6: controller.smpc.epsilom: unknown key. Did you mean 'epsilon'"),
        ("1e-3", "0,02", r"a.yaml:6: .*decimals with a point"),
        ("1e-3", "0.9", r"a.yaml:6: .*less than or equal to 0.4"),
        ("1e-3", ".nan", r"a.yaml:6: "),
        ("1e-3", "true", r"a.yaml:6: "),
        ("version: 1", "version: 2\nnew_key: 1", r"a.yaml:1: .*newer smpc"),
        ("route: route.csv", "route: a\nroute: b", r"a.yaml:3: 'route' is already set on line 2"),
        ("route: route.csv", "", r"route: this key is required"),
        ("  smpc", "\tsmpc", r"a.yaml:5: not valid YAML"),
        ("1e-3", "&a [*a]", r"more than 16 levels"),
        ("1e-3", "[" * 3000, r"not valid YAML"),
    ],
    ids=lambda text: text[:20],
)
def test_a_yaml_error_names_its_line(tmp_path, old, new, message):
    (path := tmp_path / "a.yaml").write_text(CONFIG.replace(old, new))
    with pytest.raises(InputError, match=message):
        load_model(ServiceConfig, path)


def test_a_name_in_an_unknown_code_page_is_not_guessed(tmp_path):
    (path := tmp_path / "a.yaml").write_bytes(CONFIG.replace("route.csv", "трасса.csv").encode("cp1251"))
    with pytest.raises(InputError, match=r"a.yaml:2: letters in an unknown code page"):
        load_model(ServiceConfig, path)


def test_set_overrides_with_or_without_the_section(folder):
    given = load_model(ServiceConfig, folder / "service.yaml", ["smpc.steps=12", "controller.limits.speed_mps=9"])
    assert (given.controller.smpc.steps, given.controller.limits.speed_mps) == (12, 9)
    with pytest.raises(InputError, match=r"--set smpc.step=3: .*Did you mean 'steps'"):
        load_model(ServiceConfig, folder / "service.yaml", ["smpc.step=3"])


@pytest.mark.parametrize(("preset", "shadow"), [("vehicle", False), ("shadow", True)])
def test_the_presets_are_valid(folder, preset, shadow):
    (path := folder / "preset.yaml").write_text((config.PRESETS / f"{preset}.yaml").read_text())
    given, setup = load_config(path, [], False)
    assert setup.wiring.vehicle is not shadow
    assert shadow or given.can.interface == "socketcan"


def test_the_service_refuses_a_bad_start_with_one_line(folder):
    path = folder / "service.yaml"
    assert_refused(smpc("run", "--config", folder / "absent.yaml"), "absent.yaml", "Check the path")
    assert_refused(smpc("run", "--config", path, "--set", "nav.prot=x"), "Did you mean 'port'")
    assert_refused(smpc("run", "--config", path), "can:", "--shadow")
    assert_refused(smpc("run", "--config", path, "--set", "can.vehicle=bench"), "traffic: null")
    assert_refused(smpc("run", "--config", path, "--shadow"), "missing-port", "Check the cable")


def test_a_missing_can_device_is_one_line_too(folder):
    from smpc.hil_tests.realtime.wires import Pty

    pty = Pty()
    changes = [f"nav.port={pty.path}", "can.vehicle=bench", "can.channel=absent0", "traffic=null"]
    done = smpc("run", "--config", folder / "service.yaml", *(f"--set={change}" for change in changes))
    pty.close()
    assert_refused(done, "absent0")
    assert "ip link" in done.stderr or "can_raw" in done.stderr  # the second on a kernel without CAN


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace(",", "\t"),
        lambda text: "Test track, lap 2\n\n" + text.replace("\n", "\n\n"),
        lambda text: text.replace("lat_deg,lon_deg", "Lat (deg), LON_DEG "),
        lambda text: text + text.splitlines()[-1],
    ],
)
def test_a_route_saved_by_a_spreadsheet_reads_like_the_clean_one(folder, change):
    (folder / "saved.csv").write_bytes(change((folder / "route.csv").read_text()).encode("utf-16"))
    route = load_route(folder / "saved.csv")
    np.testing.assert_allclose(route.curve.points_m, straight_route(60).curve.points_m, atol=1e-4)
    assert (route.value("speed_mps", 5), route.value("lanes_left", 5)) == (7.5, 1)
    assert route.stop_lines == ((pytest.approx(30, abs=1e-3), "=main"),)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("speed_mps", "speed_mph", r"route.csv:1: unknown column speed_mph"),
        ("speed_mps", "speed", r"route.csv:1: unknown column speed"),
        (",10.0,0.0,7.5", ",10.0,0.0,", r"route.csv:22: speed_mps is ''"),
        (",10.0,0.0,", ",10.0,1.0,", r"route.csv:22: x_m and y_m are 1.00 m from"),
        ("\n1,", "\n2,", r"route.csv:2: this release reads route version 1"),
        ("lat_deg", "north", r"no header row"),
    ],
)
def test_a_route_error_names_its_line(folder, old, new, message):
    (path := folder / "route.csv").write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        load_route(path)


def test_text_stays_text_in_csv():
    assert csv_text(["a", "b", "c"], [["=1+1", -0.5, None]]) == "a,b,c\n'=1+1,-0.5,\n"
