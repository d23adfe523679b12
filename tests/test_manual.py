import re
from pathlib import Path

import pytest

from smpc.firmware_bridge.traffic import TrafficDecoder
from smpc.tools.manual import regenerated

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_generated_tables_are_current_and_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    assert regenerated(text) == text, "run 'make docs'"
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists(), target


def test_the_traffic_example_is_a_valid_message():
    example = re.search(r"```json\n(.*?)```", (ROOT / "docs/traffic.md").read_text(), re.DOTALL)[1]
    assert TrafficDecoder(0.5).feed(0, example.encode()).tracks[0].id == "van"


def test_every_constant_of_the_planner_has_a_reason():
    rows = [line for line in (ROOT / "docs/constants.md").read_text().splitlines() if line.startswith("| `")]
    assert len(rows) > 100
    assert [row for row in rows if row.endswith("|  |")] == []
