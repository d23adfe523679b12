"""The comparisons themselves: a removal must fail, and an addition must pass."""

import pytest
from released.samples import losses, narrowings
from released.schemas import is_set
from released.shapes import shape_losses, shape_of

PRINTED = {"rows": [{"gap_m": 1.5}], "binding": [{"step": 1}], "faults": {"nav-lost": {"ticks": 1}}, "notes": ["a"]}
FLAGS = {"sim": {}, "sim.--policy": {"choices": ["a", "b"]}, "sim.--seed": {"least": 0, "most": 9, "form": {"n": 1}}}


@pytest.mark.parametrize(
    ("change", "passes"),
    [
        ({"rows": [{"gap_m": None, "new": 1}], "new": 2}, True),
        ({"binding": [], "faults": {}, "notes": []}, True),
        ({"faults": {"another": {"ticks": 2}}}, True),
        ({"rows": [{"gap": 1.5}]}, False),
        ({"rows": [{"gap_m": "1.5"}]}, False),
        ({"rows": []}, False),
        ({"rows": None}, False),
        ({"binding": [{}]}, False),
        ({"faults": {"nav-lost": {}}}, False),
        ({"notes": "a"}, False),
    ],
)
def test_json_keys(change, passes):
    assert (shape_losses(shape_of(PRINTED), shape_of(PRINTED | change)) == []) is passes


@pytest.mark.parametrize(
    ("change", "passes"),
    [
        ({"sim.--policy": {"choices": ["a", "b", "c"]}, "sim.--new": {}}, True),
        ({"view": {}, "view.--port": {"required": True}}, True),
        ({"sim.--policy": None}, False),
        ({"sim.--policy": {"choices": ["a"]}}, False),
        ({"sim.--policy": {"choices": ["a", "b"], "required": True}}, False),
        ({"sim.--new": {"required": True}}, False),
        ({"sim.--seed": {"least": 1, "form": {"n": 1}}}, False),
        ({"sim.--seed": {"most": 8, "form": {"n": 1}}}, False),
        ({"sim.--seed": {"form": {"n": 2}}}, False),
    ],
)
def test_flags_and_keys(change, passes):
    assert (narrowings(FLAGS, FLAGS | change) == []) is passes


def test_values():
    assert losses({"a": [1.0, {"b": 2}]}, {"a": [1.0 + 1e-12, {"b": 2, "c": 3}], "d": 4}) == []
    assert losses({"a": [1.0, {"b": 2}]}, {"a": [1.1, {}]}) == ["/a/0 was 1.0, is now 1.1", "/a/1/b is gone"]
    assert losses([1, 2], [1]) == [" was [1, 2], is now [1]"]


def test_a_key_counts_as_set_only_where_it_has_a_value():
    values = {"vehicles": {"van": {"s_m": 0, "lane": None}}}
    assert [is_set(f"vehicles.*.{key}", values) for key in ("s_m", "lane", "width_m")] == [True, False, False]
