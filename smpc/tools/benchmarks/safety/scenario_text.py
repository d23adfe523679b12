"""A scenario as plain values, and as the text of a file."""

import textwrap
from collections.abc import Sequence
from typing import Any

import yaml

from smpc.hil_tests.scenario import Scenario
from smpc.hil_tests.suites.hazards.draft import Values

_COLUMNS = 120


def plain_values(scenario: Scenario) -> Values:
    """Without the defaults."""
    return {key: _plain(value) for key, value in scenario.model_dump(mode="json", exclude_defaults=True).items()}


def _plain(value: Any) -> Any:
    """A range that holds one number becomes that number."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if not isinstance(value, list):
        return value
    if len(value) == 2 and isinstance(value[0], float) and value[0] == value[1]:
        return value[0]
    return [_plain(each) for each in value]


def scenario_text(values: Values, comments: Sequence[str]) -> str:
    sections = {key: value for key, value in values.items() if value != {}}
    lines = [line for text in comments for line in textwrap.wrap(text, _COLUMNS - 2, break_on_hyphens=False)]
    body = yaml.safe_dump(sections, default_flow_style=None, sort_keys=False, width=_COLUMNS)
    return "".join(f"# {line}\n" for line in lines) + body
