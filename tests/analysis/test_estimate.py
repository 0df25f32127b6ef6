import json
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
from random_systems import random_system, stable_matrix
from reference_data import MODELS, THOROUGH, reference_model

import switchmor as sm
from switchmor.analysis.bound import _link, chain_bound
from switchmor.analysis.norms import Rule
from switchmor.simulation.scenario import Scenario

pytestmark = pytest.mark.filterwarnings("ignore::switchmor.SwitchmorWarning")


def gauss_rule(switching, start, stop, nodes=40):
    """Return times and weights that integrate over each interval, apart from the library's own."""
    edges = np.unique(np.clip(np.append(switching.times, stop), start, stop))
    x, w = np.polynomial.legendre.leggauss(nodes)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (x + 1)).ravel(), (half * w).ravel()


def l2(values, weights):
    return np.sqrt(np.sum(values**2, axis=0) @ weights)


@pytest.fixture(scope="module")
def ladder():
    system, signal = sm.examples.ladder(40), sm.Switching.random(3, 5.5, 100, seed=1)
    t, weights = gauss_rule(signal, 0, 100)
    exact = sm.simulate(system, signal, "1", t).outputs
    return (
        system,
        signal,
        lambda rom: l2(sm.simulate(rom, signal, "1", t).outputs - exact, weights),
    )


@pytest.mark.parametrize("method", ["coupled", "pbr"])
def test_the_ladder_is_judged_by_its_error_and_not_its_singular_values(ladder, method):
    system, signal, error = ladder
    top = sm.reduce(system, 35, method=method, dwell_time=5.5)
    for order in (5, 20, [35, 0, 12], 35):
        rom = sm.reduce(top, order)
        report = sm.estimate_error(rom, signal, "1", [0, 100])
        assert report.estimate == pytest.approx(error(rom), rel=0.02)
        assert error(rom) < report.bound < 100 * error(rom)
    assert report.singular_value_part < 1e-4 * report.output_norm
    assert (report.reference_part > 0.3 * report.output_norm) == (method == "pbr")


@pytest.mark.parametrize("method", ["coupled", "pbr"] if THOROUGH else ["coupled"])
@pytest.mark.parametrize("name", list(MODELS) if THOROUGH else ["ladder"])
def test_estimate_and_bound_against_stored_outputs(name, method):
    model = reference_model(name)
    top = sm.reduce(model.system, 40, method=method, dwell_time=model.dwell_time)
    for order in range(5, 41, 5) if THOROUGH else [20]:
        rom = sm.reduce(top, order)
        for u, exact in zip(model.inputs, model.outputs, strict=True):
            difference = sm.simulate(rom, model.switching, u, model.time).outputs - exact
            error = np.sqrt(np.trapezoid(np.sum(difference**2, axis=0), model.time))
            report = sm.estimate_error(rom, model.switching, u, model.time)
            assert 0.5 < report.estimate / error < 2  # samples miss or overrate fast transients
            assert report.bound > error


@pytest.mark.parametrize("method", ["coupled", "pbr"])
@pytest.mark.parametrize("seed", range(200 if THOROUGH else 8))
def test_random_systems_with_jumps_and_impulses(seed, method):
    case = random_system(seed, initial_state=seed % 4 == 0)
    start, stop = case.time[20 * (seed % 3 == 0)], case.time[-1]
    t, weights = gauss_rule(case.switching, start, stop)
    exact = sm.simulate(case.system, case.switching, case.inputs, t).outputs
    top = sm.reduce(case.system, 1, method=method, dwell_time=case.dwell_time)
    for order in (seed % 5, 12):
        rom = sm.reduce(top, order)
        error = l2(sm.simulate(rom, case.switching, case.inputs, t).outputs - exact, weights)
        report = sm.estimate_error(rom, case.switching, case.inputs, [start, stop])
        assert report.bound >= error
        if report.estimate is None:
            assert error < 1e-8 * l2(exact, weights)
            assert "too small to resolve" in report.estimate_basis
        else:
            assert report.estimate == pytest.approx(error, rel=0.01)


@pytest.mark.parametrize("seed", [0, 1, 2, 5])
def test_the_terms_of_a_link_balance_exactly(seed):
    """Only the square |2 s u - B^T v|^2 is given away, so G and H have their right signs."""
    case = random_system(seed, initial_state=seed % 2 == 0)
    rom = sm.reduce(case.system, 1, dwell_time=case.dwell_time)
    rom = replace(rom, input_scales=np.full(len(case.inputs), 3.0))
    scenario = Scenario(rom, case.switching, case.inputs, case.time)
    top = rom.balancing.realization
    rule, kept, orders = Rule(scenario, [top]), rom.orders, (2, 1, 2)[: len(rom.orders)]
    low, high = (scenario.run(top.truncated(r), rule.nodes, states=True) for r in (kept, orders))
    _, G, H = _link(rom, rule, (kept, low), (orders, high))

    u, supply = scenario.input(rule.nodes) / 3, np.zeros(len(rule.nodes))
    for k, mode in enumerate(scenario.timeline.piece_modes[rule.nodes.piece]):
        if orders[mode] == 2:
            sigma = rom.hankel_singular_values[mode][:2]
            v = sigma[1] / sigma * (high.states[:, k] + np.append(low.states[:, k], 0))
            fed, taken = 2 * sigma[1] * u[:, k], 3 * top.modes[mode].B[:2].T @ v
            supply[k] = fed @ fed - (fed - taken) @ (fed - taken)
    squared = rule.norm(high.outputs - low.outputs) ** 2
    assert supply @ rule.weights - G + H == pytest.approx(squared, abs=1e-6 * (abs(G) + abs(H)))
    chain = chain_bound(rom, rule)
    assert sum(chain[:3]) > rule.norm(rule.outputs(top.truncated(chain.orders)) - low.outputs)


def test_one_mode_gives_twice_the_sum_of_the_singular_values():
    rng = np.random.default_rng(0)
    A, B, C = stable_matrix(rng, 4), rng.standard_normal((4, 2)), rng.standard_normal((2, 4))
    P = scipy.linalg.solve_continuous_lyapunov(A, -B @ B.T)
    Q = scipy.linalg.solve_continuous_lyapunov(A.T, -C.T @ C)
    values = np.sort(np.sqrt(np.linalg.eigvals(P @ Q).real))
    report = sm.estimate_error(sm.reduce(sm.Mode(A, B, C), 2), None, [3, 4], [0, 9])
    assert report.singular_value_part == pytest.approx(2 * values[:2].sum() * 15)
    assert report.bound == pytest.approx(report.singular_value_part, rel=1e-5)


def test_the_output_times_and_a_file_change_nothing(tmp_path):
    case = random_system(1)
    rom = sm.reduce(case.system, 3)
    sm.save(rom, tmp_path / "rom.h5")
    report = sm.estimate_error(rom, case.switching, case.inputs, case.time)
    ends = case.time[[0, -1]]
    again = sm.estimate_error(sm.load(tmp_path / "rom.h5"), case.switching, case.inputs, ends)
    assert json.loads(json.dumps(again.to_dict())) == pytest.approx(report.to_dict())
    parts = [value for name, value in report.to_dict().items() if name.endswith("_part")]
    assert len(parts) == 4
    assert sum(parts) == pytest.approx(report.bound)
    assert f"{report.estimate:.2e}" in str(report)


def test_a_reference_that_is_blind_to_a_long_wait_is_not_trusted():
    """Frequent resets keep any wave from the far output, but this signal never resets."""
    line = sm.examples.ladder(30).modes[0]
    C = np.eye(60)[[29, 30]]
    system = sm.SwitchedSystem(
        [sm.Mode(line.A, line.B, C), sm.Mode(np.eye(60), 0 * line.B, C, E=np.zeros((60, 60)))]
    )
    rom, signal = sm.reduce(system, 30, dwell_time=0.3), sm.Switching([0], [0])
    report = sm.estimate_error(rom, signal, 1, [0, 100])
    assert (report.estimate, report.bound) == (None, None)
    assert "dwell_time like this signal's" in report.bound_basis
    usual = sm.estimate_error(sm.reduce(rom, 4), sm.Switching.random(2, 0.3, 10), 1, [0, 10])
    assert usual.estimate < usual.bound < 0.01 * usual.output_norm


def test_what_cannot_be_established_is_none():
    case = random_system(1)
    rom, scenario = sm.reduce(case.system, 3), (case.switching, case.inputs, case.time)
    blind = replace(rom.reference, probabilities=0 * rom.reference.probabilities)
    top = rom.reference.realization
    growing = tuple(replace(mode, A=mode.A + 5 * np.eye(mode.order)) for mode in top.modes)
    spoilt = replace(rom.reference, realization=replace(top, modes=growing))
    reasons = [(None, "no reference"), (blind, "not made for the switch"), (spoilt, "spoilt")]
    for reference, reason in reasons:
        report = sm.estimate_error(replace(rom, reference=reference), *scenario)
        assert (report.estimate, report.bound, report.relative_estimate) == (None, None, None)
        assert reason in str(report)
    with pytest.raises(sm.SwitchmorError, match="Pass the result of reduce"):
        sm.estimate_error(case.system, *scenario)
