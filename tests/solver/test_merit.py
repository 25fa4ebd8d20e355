"""Propositions 3.1 and 3.2 and Lemma 4.1 of Chen and Pan (2008), and accuracy against 400 digits."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ncpc
from ncpc import grad_phi_p, grad_psi_p, phi_p, psi_p
from ncpc.solver.merit import bounded_phi

seeded = settings(derandomize=True, deadline=None, max_examples=150, database=None)
norms = st.sampled_from([1.001, 1.1, 1.5, 2.0, 3.0, 1000.0]) | st.floats(1.01, 20)
numbers = st.just(0.0) | st.floats(1e-3, 1e3) | st.floats(-1e3, -1e-3)
points = st.tuples(numbers, numbers).map(np.array)


def exact_phi(a, b, p):
    a, b, p = map(mpmath.mpf, (a, b, p))
    return (abs(a) ** p + abs(b) ** p) ** (1 / p) - a - b


@seeded
@given(points, norms)
def test_both_are_ncp_functions(w, p):
    complementary = w.min() == 0
    assert (phi_p(*w, p) == 0) == (psi_p(*w, p) == 0) == complementary
    assert psi_p(*w, p) >= 0


@seeded
@given(points, points, st.floats(0, 1), norms)
def test_phi_is_subadditive_homogeneous_convex_and_lipschitz(w, v, share, p):
    at_w, at_v, slack = phi_p(*w, p), phi_p(*v, p), 1e-11
    assert phi_p(*(w + v), p) <= at_w + at_v + slack
    assert phi_p(*(7 * share * w), p) == pytest.approx(7 * share * at_w, abs=slack)
    assert phi_p(*(share * w + (1 - share) * v), p) <= share * at_w + (1 - share) * at_v + slack
    constant = np.sqrt(2) + (2 ** (1 / p - 1 / 2) if p < 2 else 1)
    assert abs(at_w - at_v) <= constant * np.linalg.norm(w - v) + slack


@seeded
@given(points, st.floats(1.01, 20))
def test_partial_derivatives_of_psi_share_a_sign_and_vanish_together(w, p):
    slope_a, slope_b = grad_psi_p(*w, p)
    assert np.sign(slope_a) == np.sign(slope_b)
    assert (slope_a == 0) == (phi_p(*w, p) == 0)


@seeded
@given(points, st.floats(1.5, 5))
def test_psi_has_the_gradient_of_central_differences_even_at_the_kink(w, p):
    with mpmath.workdps(60):
        h = mpmath.mpf(10) ** -25
        a, b = map(mpmath.mpf, w)
        slopes = [
            (exact_phi(a + da, b + db, p) ** 2 - exact_phi(a - da, b - db, p) ** 2) / (4 * h)
            for da, db in ((h, 0), (0, h))
        ]
    assert grad_psi_p(*w, p) == pytest.approx([float(slope) for slope in slopes], rel=1e-9, abs=1e-20)


@pytest.mark.parametrize("p", [1.1, 1.5, 2, 3])
@pytest.mark.parametrize("modulus", [0, 0.3])
def test_the_direction_descends_for_monotone_maps(p, modulus):
    random = np.random.default_rng(0)
    for _ in range(100):
        factor, skew, (x, q) = (
            random.normal(size=(5, 2)),
            random.normal(size=(5, 5)),
            random.normal(size=(2, 5)),
        )
        matrix = factor @ factor.T + skew - skew.T + modulus * np.eye(5)

        def merit(x, matrix=matrix, q=q):
            return psi_p(x, matrix @ x + x**3 + q, p).sum()

        direction = -grad_psi_p(x, matrix @ x + x**3 + q, p)[1]
        slope = (merit(x + 1e-7 * direction) - merit(x - 1e-7 * direction)) / 2e-7
        assert slope < -modulus * direction @ direction


@pytest.mark.parametrize("p", [1.001, 1.1, 1.5, 2, 3, 1000])
def test_no_overflow_or_cancellation(p):
    sizes = [1e-150, 1e-16, 0.3, 1, 1.7, 1e16, 1e150]
    values = [0, *sizes, *(-size for size in sizes)]
    pairs = [(a, b) for a in values for b in values if a or b] + [(1e300, 1e300), (1e300, -1e299)]
    with mpmath.workdps(400):
        exact = [float(exact_phi(a, b, p)) if min(a, b) else 0 for a, b in pairs]
    assert phi_p(*np.transpose(pairs), p) == pytest.approx(exact, rel=2e-12 if p < 1.01 else 2e-14, abs=0)
    assert np.isfinite(grad_phi_p(*np.transpose(pairs), p)).all()


@pytest.mark.parametrize("mu", [0.0, 0.7])
@pytest.mark.parametrize("p", [1.5, 2.0, 2.7])
def test_rows_with_any_bounds_have_the_slopes_of_differences(mu, p):
    x, f = np.random.default_rng(1).normal(size=(2, 200)) * 2
    lower, upper = np.tile([[-1, -1, -np.inf, -np.inf], [1, np.inf, 1, np.inf]], 50)
    with np.errstate(all="ignore"):
        _, slope_x, slope_f = bounded_phi(x, f, lower, upper, mu, p)
        for slope, (dx, df) in ((slope_x, (1e-6, 0)), (slope_f, (0, 1e-6))):
            ends = [bounded_phi(x + s * dx, f + s * df, lower, upper, mu, p)[0] for s in (1, -1)]
            assert slope == pytest.approx((ends[0] - ends[1]) / 2e-6, abs=1e-6)


@pytest.mark.parametrize("p", [1, 0.5, np.inf, np.nan, "2", True])
def test_p_must_be_above_one(p):
    with pytest.raises(ncpc.ModelError, match="above 1"):
        phi_p(1, 2, p)
