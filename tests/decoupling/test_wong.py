import numpy as np
import pytest
import scipy.linalg
from random_systems import canonical_form
from reference_data import CASE_NAMES, exact_case

import switchmor as sm

HIDINGS = ["dense", "sparse", "permutation"]


@pytest.mark.parametrize("hiding", HIDINGS)
@pytest.mark.parametrize("index", range(5))
def test_form_of_a_hidden_pencil(index, hiding):
    for seed in range(8):
        true = canonical_form(seed, index, hiding=hiding)
        form = sm.quasi_weierstrass(true.mode)
        assert (form.index, form.dynamic_order) == (index, true.dynamic_order)
        E = scipy.linalg.block_diag(np.eye(len(form.J)), form.N)
        A = scipy.linalg.block_diag(form.J, np.eye(len(form.N)))
        np.testing.assert_allclose(form.S @ true.mode.E @ form.T, E, atol=1e-9)
        np.testing.assert_allclose(form.S @ true.mode.A @ form.T, A, atol=1e-9)
        np.testing.assert_allclose(form.projector, true.projector, atol=1e-9)
        assert not np.linalg.matrix_power(form.N, index).any()


@pytest.mark.parametrize("index", range(5))
def test_sequences_follow_their_definition(index):
    mode = canonical_form(index, index, size=10).mode
    E, A, sequences = mode.E.toarray(), mode.A.toarray(), sm.wong_sequences(mode)

    def preimage(matrix, columns):
        pairs = scipy.linalg.null_space(np.hstack([matrix, columns]), rcond=1e-10)
        return scipy.linalg.orth(pairs[:10], rcond=1e-10)

    assert sequences.index == index
    for bases, first, second in ((sequences.V, A, E), (sequences.W, E, A)):
        for basis, following in zip(bases, [*bases[1:], bases[-1]], strict=True):
            expected = preimage(first, second @ basis)
            np.testing.assert_allclose(following @ following.T, expected @ expected.T, atol=1e-9)
    assert (sequences.V[0].shape, sequences.W[0].shape) == ((10, 10), (10, 0))


@pytest.mark.parametrize("time_unit", [1e-9, 1, 1e9])
def test_units_do_not_matter(time_unit):
    for seed in range(30):
        true = canonical_form(seed, seed % 5, hiding=HIDINGS[seed % 3], decades=12)
        mode = true.mode
        form = sm.quasi_weierstrass(sm.Mode(mode.A, mode.B, mode.C, E=time_unit * mode.E))
        assert (form.index, form.dynamic_order) == (true.index, true.dynamic_order)
        units = np.linalg.norm(true.T, axis=1)
        assert np.abs((form.projector - true.projector) * units / units[:, None]).max() < 1e-8


@pytest.mark.parametrize("name", CASE_NAMES)
def test_index_of_the_exact_cases(name):
    case = exact_case(name)
    assert [sm.wong_sequences(mode).index for mode in case.system.modes] == case.index


@pytest.mark.parametrize(
    ("E", "A"),
    [
        ([[1, 0], [0, 0]], [[-1, 0], [0, 0]]),
        ([[0, 0], [0, 0]], [[0, 0], [0, 0]]),
        ([[1, 0, 0], [0, 0, 1], [0, 0, 0]], [[0, 1, 0], [0, 0, 0], [0, 0, 1]]),
    ],
)
def test_a_singular_pencil_is_refused(E, A):
    mode = sm.Mode(A, np.ones(len(A)), np.ones(len(A)), E=E, name="open")
    with pytest.raises(sm.SwitchmorError, match="mode 'open' is singular"):
        sm.quasi_weierstrass(mode)


def test_a_large_model_is_refused():
    with pytest.raises(sm.SwitchmorError, match="limited to 2,500 states"):
        sm.wong_sequences(sm.examples.chain(modes=1).modes[0])
