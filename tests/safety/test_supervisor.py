import itertools

import pytest

from smpc.controller.inputs import Request
from smpc.controller.safety.faults import Fault, Response
from smpc.controller.safety.supervisor import State, Supervisor


def supervisor_in(state, latches=True, shadow=False):
    supervisor = Supervisor(latches, shadow)
    supervisor.state = state
    return supervisor


def test_it_starts_disengaged_and_stays_so_without_a_request():
    assert Supervisor(latches=False, shadow=False).step({}, None, at_rest=True) is State.DISENGAGED


@pytest.mark.parametrize("fault", Fault)
def test_each_fault_does_what_its_row_says(fault):
    response, findings = fault.value.response, {fault: "12 units"}
    driving = {Response.FALLBACK: State.FALLBACK, Response.DISENGAGE: State.DISENGAGED}.get(response, State.ENGAGED)
    assert supervisor_in(State.ENGAGED).step(findings, None, at_rest=False) is driving

    idle = supervisor_in(State.DISENGAGED)
    engages = idle.step(findings, Request.ENGAGE, at_rest=False) is State.ENGAGED
    assert engages == (response is Response.REPORT)
    assert idle.refusal == (() if engages else (f"{fault.value.text} (12 units). {fault.value.remedy}",))


@pytest.mark.parametrize(
    ("state", "request_", "at_rest"), list(itertools.product(State, [None, *Request], [False, True]))
)
def test_an_override_or_a_request_to_disengage_always_wins(state, request_, at_rest):
    findings = {Fault.NAV_LOST: "", Fault.OVERRIDE: "brake"}
    assert supervisor_in(state).step(findings, request_, at_rest) is State.DISENGAGED
    assert supervisor_in(state).step({}, Request.DISENGAGE, at_rest) is State.DISENGAGED


def test_a_fallback_latches_holds_at_rest_and_ends_only_by_a_clean_request():
    supervisor, lost = supervisor_in(State.ENGAGED), {Fault.NAV_LOST: ""}
    steps = [(lost, None, False), ({}, None, False), ({}, None, True), ({}, None, False), (lost, Request.ENGAGE, True)]
    assert [supervisor.step(*step).value for step in steps] == ["fallback", "fallback", "stopped", "stopped", "stopped"]
    assert supervisor.step({}, Request.ENGAGE, True) is State.ENGAGED


def test_a_held_car_that_rolls_goes_back_to_the_fallback():
    assert supervisor_in(State.STOPPED).step({}, None, at_rest=False, rolling=True) is State.FALLBACK


def test_by_configuration_it_resumes_but_only_with_a_guarantee():
    supervisor = supervisor_in(State.FALLBACK, latches=False)
    assert supervisor.step({Fault.NO_GUARANTEE: ""}, None, False) is State.FALLBACK
    assert supervisor.step({}, None, False) is State.ENGAGED


def test_in_shadow_it_engages_itself_also_without_rtk():
    supervisor = supervisor_in(State.DISENGAGED, shadow=True)
    assert supervisor.step({Fault.NAV_LOST: ""}, None, False) is State.DISENGAGED
    assert supervisor.step({Fault.NAV_DEGRADED: ""}, None, False) is State.ENGAGED
