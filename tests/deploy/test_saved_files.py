import pytest

from smpc import config
from smpc.controller.files.text import InputError
from smpc.controller.files.yaml_file import load_model
from smpc.controller.service.config import ServiceConfig
from smpc.firmware_bridge.vehicle.profile import VehicleProfile
from smpc.hil_tests.scenario import Scenario

SHIPPED = [
    (ServiceConfig, config.PRESETS / "installed.yaml"),
    (Scenario, config.SCENARIOS / "lane-change.yaml"),
    (VehicleProfile, config.VEHICLES / "ford-fusion.yaml"),
]


@pytest.mark.parametrize(("model", "clean"), SHIPPED, ids=["configuration", "scenario", "profile"])
def test_each_kind_of_file_reads_as_windows_saves_it_and_refuses_a_repeated_key(tmp_path, model, clean):
    text, path = "# 20 °C, Müller\n\n" + clean.read_text(), tmp_path / "saved.yaml"
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
        assert load_model(model, path) == load_model(model, clean)
    path.write_text(text + "version: 1\n")
    with pytest.raises(InputError, match=rf"saved.yaml:{text.count(chr(10)) + 1}: 'version' is already set"):
        load_model(model, path)


def test_a_misspelt_can_interface_is_a_bad_configuration_and_not_a_missing_device(tmp_path):
    (path := tmp_path / "a.yaml").write_text(
        (config.PRESETS / "vehicle.yaml").read_text().replace("socketcan", "soketcan")
    )
    with pytest.raises(InputError, match=r"a.yaml:10: can.interface: .*'soketcan'. Choose socketcan\.$"):
        load_model(ServiceConfig, path)
