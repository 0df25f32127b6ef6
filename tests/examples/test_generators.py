import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse as sp
from reference_data import reference_model, shared

import switchmor as sm


def assert_same_modes(generated, stored):
    for ours, theirs in zip(generated, stored, strict=True):
        for letter in "EABC":
            a, b = (sp.csr_array(getattr(mode, letter)) for mode in (ours, theirs))
            assert a.shape == b.shape
            assert abs(a - b).max() <= 1e-14 * abs(b).max(), letter


@pytest.mark.parametrize(
    ("generator", "name"),
    [("chain", "msd5"), ("chain_and_stokes", "msd-stokes"), ("ladder", "ladder")],
)
def test_defaults_give_the_reference_models(generator, name):
    assert_same_modes(getattr(sm.examples, generator)().modes, reference_model(name).system.modes)


def test_stokes_equals_the_published_benchmark():
    stored = scipy.io.loadmat(shared("data/stokes100.mat"))
    assert_same_modes(sm.examples.stokes(100).modes, [sm.Mode(**{k: stored[k] for k in "EABC"})])


@pytest.mark.parametrize(
    ("generator", "size", "finite"),
    [("chain", 7, [12] * 5), ("stokes", 6, [25]), ("ladder", 13, [26, 25, 25])],
)
def test_smallest_models_are_stable(generator, size, finite):
    for mode, count in zip(getattr(sm.examples, generator)(size).modes, finite, strict=True):
        inverses = scipy.linalg.eigvals(np.linalg.solve(mode.A.toarray(), mode.E.toarray()))
        inverses = inverses[abs(inverses) > 1e-4]
        assert inverses.size == count
        assert inverses.real.max() < 0


@pytest.mark.parametrize("cells", range(6, 13))
def test_every_grid_meets_the_input_and_the_outputs(cells):
    solid, flow = sm.examples.chain_and_stokes(cells).modes
    assert flow.size == 3 * cells**2 - 2 * cells - 1 == solid.size + cells % 2
    assert np.linalg.norm(flow.B) == pytest.approx(1)
    assert flow.C.any(axis=1).all()


@pytest.mark.parametrize(
    ("generator", "options", "message"),
    [
        ("chain", {"masses": 6}, "masses must be between 7"),
        ("chain", {"modes": 6}, "modes must be between 1 and 5"),
        ("stokes", {"cells": 2.5}, "cells must be an integer"),
        ("ladder", {"sections": 10**12}, "sections must be between"),
    ],
)
def test_impossible_sizes_are_refused(generator, options, message):
    with pytest.raises(sm.SwitchmorError, match=message):
        getattr(sm.examples, generator)(**options)
