import json

import numpy as np
import pytest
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

    first = errors(0, 1, 1)
    assert errors(0, 1e-9, 1e3) == pytest.approx(first, rel=1e-3)
    assert errors(1, 1, 1) != pytest.approx(first, rel=1e-3)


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
    assert len(str(result).splitlines()) == 3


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
