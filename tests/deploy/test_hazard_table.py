import re
from pathlib import Path

from smpc.hil_tests.faults.catalogue import CASES

ROOT = Path(__file__).parents[2]


def test_every_hazard_names_tests_that_exist():
    section = (ROOT / "docs/safety.md").read_text().split("## Hazards")[1].split("\n## ")[0]
    tests = {name for path in ROOT.glob("tests/**/*.py") for name in re.findall(r"def (test_\w+)", path.read_text())}
    rows = [line for line in section.splitlines() if line.startswith("| ")][1:]
    assert rows
    for row in rows:
        named = set(re.findall(r"`(.+?)`", row.split("|")[3]))
        assert named, row
        assert not named - tests - set(CASES)
