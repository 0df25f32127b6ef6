import json
import time
import warnings
from dataclasses import replace

import numpy as np
import pytest
from made_up_models import full_model, made_up
from random_systems import random_system

import switchmor as sm

pytestmark = pytest.mark.filterwarnings("ignore:.*(Gramians|unstable):switchmor.SwitchmorWarning")


def test_errors_of_a_model_that_is_known_in_closed_form():
    """Order 0 loses the current 1 - exp(-t) of an inductor, and the impulse of cutting it."""
    closed = sm.Mode([[0, 1], [1, 1]], [0, -1], [1, 0], E=[[1, 0], [0, 0]], name="closed")
    cut = sm.Mode([[0, 1], [1, 0]], [0, 0], [0, 1], E=[[1, 0], [0, 0]], name="cut")
    fom, signal = sm.SwitchedSystem([closed, cut]), sm.Switching(["closed", "cut"], [0, 2])
    (result,) = sm.validate(fom, sm.reduce(fom, 0), signal, 1, [0, 3]).comparisons
    assert result.error == pytest.approx(np.sqrt(0.5 + 2 * np.exp(-2) - np.exp(-4) / 2))
    assert result.impulse_error == pytest.approx(1 - np.exp(-2))
    assert (result.relative_error, result.relative_impulse_error) == pytest.approx((1, 1))
    assert result.estimate == pytest.approx(result.error)
    assert result.bound > result.error
    assert (len(result.full.impulses), len(result.reduced.impulses)) == (1, 0)

    (result,) = sm.validate(fom, sm.reduce(fom, [1, 0]), signal, 1, [0, 3]).comparisons
    assert max(result.error, result.impulse_error) < 1e-12


@pytest.mark.parametrize("count", [1, 3])
def test_random_scenarios_follow_the_seed_and_the_units(count):
    def errors(seed, unit, scale):
        modes = [sm.Mode(m.A, m.B, m.C, E=m.E * unit) for m in sm.examples.ladder(13).modes[:count]]
        fom = sm.SwitchedSystem(modes, input_scales=[scale])
        result = sm.validate(fom, sm.reduce(fom, 8), scenarios=1, seed=seed)
        return [c.error / scale / np.sqrt(unit) for c in result.comparisons]

    first = errors(0, 1, 2)
    assert errors(0, 1e-9, 1e3) == pytest.approx(first, rel=1e-3)
    assert errors(1, 1, 2) != pytest.approx(first, rel=1e-3)


def test_undeclared_units_change_no_relative_error():
    rng = np.random.default_rng(0)
    B, C = rng.standard_normal((8, 2)), rng.standard_normal((2, 8))

    def errors(inputs, outputs):
        flows = (-np.diag(np.geomspace(1, 100, 8) + k) for k in (0, 1))
        fom = full_model([(A, B * inputs, np.diag(outputs) @ C) for A in flows])
        result = sm.validate(fom, sm.reduce(fom, 4, dwell_time=0.5))
        return np.array([c.relative_output_errors for c in result.comparisons])

    assert errors([1e5, 1e-3], [1e-6, 10]) == pytest.approx(errors([1, 1], [1, 1]), rel=1e-3)


def test_given_parts_are_kept():
    case, lines = random_system(1), []
    rom = sm.reduce(case.system, 3)
    result = sm.validate(case.system, rom, case.switching, scenarios=2, progress=lines.append)
    assert [c.switching for c in result.comparisons] == [case.switching] * 2
    assert result.worst.full.time[-1] > case.switching.times[-1]
    assert result.comparisons[0].inputs != result.comparisons[1].inputs
    assert result.relative_error == max(c.relative_error for c in result.comparisons)
    assert lines[-1] == "scenario 2 of 2"

    plans = [(case.switching, case.inputs, case.time), (None, case.inputs, [5, 6, 9])]
    result = sm.validate(case.system, rom, scenarios=plans)
    figures = json.loads(json.dumps(result.to_dict(), allow_nan=False))["comparisons"]
    assert (figures[0]["inputs"], figures[1]["start"], figures[1]["until"]) == (case.inputs, 5, 9)
    assert figures[0]["estimate"] == pytest.approx(figures[0]["error"])
    assert [line[:7] for line in str(result).splitlines()[1:3]] == ["given 1", "given 2"]


def lags(count, modes=2):
    """Return modes in which each input drives a lag of its own, and one output reads each."""
    return [(-(1 + k) * np.eye(count), np.eye(count), np.eye(count)) for k in range(modes)]


def names(validation):
    return [comparison.name for comparison in validation.comparisons]


def test_a_small_output_shows_its_own_error():
    modes = [(np.diag([-1.0, -2.0]), np.ones((2, 1)), np.diag([1, 1e-6]))]
    result = sm.validate(full_model(modes), made_up(modes, 1), None, 2, [0, 50])
    assert result.relative_error < 1e-6
    assert result.worst.output_errors == pytest.approx([0, 1e-6 * np.sqrt(50 - 3 / 4)], abs=1e-12)
    assert result.relative_output_errors == pytest.approx([0, 1], abs=1e-12)
    assert result.to_dict()["comparisons"][0]["relative_output_errors"][1] == pytest.approx(1)
    assert str(result).splitlines()[-1].split()[:2] == ["y2", "1.00e+00"]


def test_the_default_scenarios_and_what_given_parts_leave_of_them():
    fom, rom, signal = full_model(lags(2)), made_up(lags(2)), sm.Switching([0, 1], [0, 1])
    random, alone = ["random 1", "random 2", "random 3"], ["u1 alone", "u2 alone"]
    assert names(sm.validate(fom, rom)) == [*random, *alone, "hold a", "hold b"]
    assert names(sm.validate(fom, rom, signal)) == random + alone
    assert names(sm.validate(fom, rom, u=1)) == random
    assert names(sm.validate(fom, rom, scenarios=2)) == random[:2]
    assert names(sm.validate(fom, rom, signal, 1)) == ["given"]
    assert {c.full.time[-1] for c in sm.validate(fom, rom, t=[1, 4]).comparisons} == {4}


def test_a_weak_input_and_a_slow_state_are_found():
    """The model lacks the lag of the second input, and one that takes a million dwell times."""
    weak = [(-np.eye(2), np.diag([1, 1e-6]), np.ones((1, 2)))] * 2
    errors = {c.name: c.relative_error for c in sm.validate(*both(weak, 1)).comparisons}
    assert errors["random 1"] < 1e-5
    assert errors["u2 alone"] == pytest.approx(1)

    slow = [(np.diag([-1, -1e-6]), [[1], [1e-6]], np.ones((1, 2)))] * 2
    errors = {c.name: c.relative_error for c in sm.validate(*both(slow, 1)).comparisons}
    assert errors["random 1"] < 1e-3
    assert errors["hold a"] > 0.4


def both(modes, order=None, **options):
    return full_model(modes), made_up(modes, order, **options)


def test_inputs_have_their_declared_sizes_or_else_the_fitted_ones():
    fom, rom = both(lags(2))

    def peaks(model):
        return abs(sm.validate(fom, model, scenarios=1).worst.full.outputs).max(axis=1)

    fitted = replace(rom, balancing=replace(rom.balancing, input_scales=np.array([1e-4, 1e5])))
    assert peaks(fitted) == pytest.approx(peaks(rom) * [1e-4, 1e5])
    declared = replace(fitted, input_scales=np.array([1.0, 3.0]))
    assert peaks(declared) == pytest.approx(peaks(rom) * [1, 3])


def test_an_output_that_has_not_arrived_is_no_divisor():
    """A pipe of 40 cells delays by 40. The model leaks 1e-5 of the first cell into the output."""
    A, cells = np.eye(40, k=-1) - np.eye(40), np.eye(40)
    fom = full_model([(A, cells[:, :1], cells[[-1]])])
    rom = made_up([(A, cells[:, :1], cells[[-1]] + 1e-5 * cells[0])], errors=1e-5)
    early, late = (sm.validate(fom, rom, None, 1, [0, until]) for until in (10, 400))
    assert (early.worst.arrived, late.worst.arrived) == ((False,), (True,))
    assert early.relative_error == early.relative_output_errors[0] == pytest.approx(1e-3, rel=0.1)
    assert late.relative_error == late.relative_output_errors[0] == pytest.approx(1e-5, rel=0.1)
    assert "has not arrived" in str(early)
    assert "has not arrived" not in str(late)


@pytest.mark.parametrize(("u", "until"), [("sin(2000*t)", 5), ("1", 1e-5)])
def test_an_output_that_is_merely_small_has_arrived(u, until):
    result = sm.validate(*both(lags(1, modes=1), 0), None, u, [0, until])
    assert result.relative_error == pytest.approx(1)


def test_a_slow_output_is_judged_in_the_holds_and_not_in_a_run_that_is_too_short_for_it():
    modes = [(np.diag([-1, -1e-6]), [[1], [1e-6]], np.eye(2))] * 2
    short, *_, hold = sm.validate(*both(modes, 1)).comparisons
    assert (short.arrived, hold.arrived) == ((True, False), (True, True))
    assert short.relative_output_errors[1] < 0.02
    assert hold.relative_output_errors[1] == pytest.approx(1)


def test_an_output_that_the_input_does_not_feed_is_no_divisor():
    ((A, B, C),) = lags(2, modes=1)
    rom = made_up([(A, B, C + 1e-7)], errors=1e-7)
    assert max(sm.validate(full_model([(A, B, C)]), rom).relative_output_errors) < 1.1e-5


@pytest.mark.parametrize("modes", [1, 2])
@pytest.mark.parametrize("band", [(0, 0.5), (0, 1e5), (95, 105), (1e-1, 1e6), (3, np.inf)])
def test_drawn_inputs_lie_in_the_band(band, modes):
    fom, rom = both(lags(1, modes), band=band)
    for c in sm.validate(fom, rom).comparisons:
        through = sm.SwitchedSystem([sm.Mode(-1, 0, 0, 1)] * modes)
        t = np.linspace(0, c.full.time[-1], 4096)
        u = sm.simulate(through, c.switching, c.inputs, t).outputs[0]
        power = abs(np.fft.rfft(u * np.hanning(len(t)))) ** 2
        omega = 2 * np.pi * np.fft.rfftfreq(len(t), t[1])
        assert power[(omega < band[0]) | (omega > band[1])].sum() < 1e-3 * power.sum()
        with warnings.catch_warnings(action="error"):
            sm.simulate(rom, c.switching, c.inputs, t)


def test_a_hold_outlasts_a_delay_that_no_pole_shows():
    A, cells = np.eye(40, k=-1) - np.eye(40), np.eye(40)
    hold = sm.validate(*both([(A, cells[:, :1], cells[[-1]])])).comparisons[-1]
    assert hold.full.time[-1] > 200


def test_drawn_runs_end_at_the_horizon():
    result = sm.validate(*both(lags(1), horizon=3.0))
    assert {c.full.time[-1] for c in result.comparisons} == {3}
    assert None not in [c.bound for c in result.comparisons]


def test_a_hundred_inputs_and_many_modes_are_bearable():
    rng = np.random.default_rng(0)
    modes = [(-k * np.eye(3), rng.standard_normal((3, 100)), np.ones((1, 3))) for k in range(1, 7)]
    began = time.process_time()
    result = sm.validate(*both(modes, 2))
    assert time.process_time() - began < 30
    assert len(result.comparisons) == 3 + 10 + 4
    holds = [c.switching.modes for c in result.comparisons if c.name.startswith("hold")]
    assert sum(holds, ()) == tuple(range(6))


def test_models_that_do_not_belong_together():
    fom = sm.examples.ladder(13)
    rom = sm.reduce(fom, 20)
    for other, message in [
        (sm.examples.ladder(14), r"\[28, 28, 28\] states"),
        (sm.SwitchedSystem(fom.modes[:2]), "has 2 modes"),
        (sm.SwitchedSystem(fom.modes[::-1]), "as its modes"),
        (rom, "full model first"),
    ]:
        with pytest.raises(sm.SwitchmorError, match=message):
            sm.validate(other, rom)
    changed = sm.SwitchedSystem([sm.Mode(m.A, 2 * m.B, m.C, E=m.E) for m in fom.modes])
    with pytest.warns(sm.SwitchmorWarning, match="made from other matrices"):
        sm.validate(changed, rom, scenarios=1)


@pytest.mark.parametrize("options", [{"scenarios": 0}, {"scenarios": [1]}, {"seed": -1}])
def test_bad_options_are_refused(options):
    fom = sm.Mode(-1, 1, 1)
    with pytest.raises(sm.SwitchmorError, match="whole number"):
        sm.validate(fom, sm.reduce(fom, 1), **options)
