"""The Lagrangian dual in the state, on sets of points that can be enumerated."""

import numpy as np
import pytest
from nested_cases import convex_envelope, distance_to_hull

from distdecomp import work
from distdecomp.methods.nested.state_dual import Points, RelaxedOptimum, best_cut


def over(z, f, error=0.0):
    """Return a solver that enumerates the points, and proves a bound that is lower by `error`."""

    def solve(prices):
        best = np.argmin(f - z @ prices)
        return RelaxedOptimum(f[best] - z[best] @ prices - error, z[best], f[best])

    return solve


def exactly(reached, most):
    return most - reached <= 1e-7


def search(solve, state, known=None, enough=exactly, **options):
    """Return the best cut from prices of zero, and how many iterations it took."""
    known = known or Points(np.empty((0, len(state))), np.empty(0))
    with work.metered(work.Meter()) as meter:
        cut = best_cut(solve, state, known, start=0 * state, first_radius=1.0, enough=enough, **options)
    return cut, meter.counts["lagrangian_iterations"]


def cloud(seed):
    """Return some points with costs, and a state within their hull."""
    rng = np.random.default_rng(seed)
    z, f = rng.integers(0, 6, (30, 3)).astype(float), rng.uniform(0, 50, 30)
    return z, f, rng.dirichlet(np.ones(30)) @ z


@pytest.mark.parametrize("seed", range(5))
def test_the_best_cut_supports_the_convex_envelope(seed):
    z, f, state = cloud(seed)
    (value, slope), _ = search(over(z, f), state)
    assert value == pytest.approx(convex_envelope(z, f, state), abs=1e-6)
    assert (value + (z - state) @ slope <= f + 1e-7).all()


@pytest.mark.parametrize("seed", range(5))
def test_prices_within_one_measure_the_distance_to_the_hull(seed):
    z, f, _ = cloud(seed)
    state = np.array([7, -1, seed], dtype=float)
    (value, slope), _ = search(over(z, 0 * f), state, largest_price=1.0)
    assert value == pytest.approx(distance_to_hull(z, state), abs=1e-6)
    assert (value + (z - state) @ slope <= 1e-7).all()


@pytest.mark.parametrize(("cost", "solves"), [(5.0, False), (6.0, True)])
def test_a_known_point_at_the_state_may_show_without_an_lp_that_nothing_is_to_gain(cost, solves):
    known = Points(np.array([[1.0, 2], [1, 3]]), np.array([cost, 0]))
    with work.metered(work.Meter()) as meter:
        cut = best_cut(
            over(*known),
            known.z[0],
            known,
            start=np.zeros(2),
            first_radius=1.0,
            enough=lambda reached, most: exactly(max(reached, 5), most),
        )
    assert bool(meter.counts) == solves
    assert cut.value == pytest.approx(cost if solves else -np.inf)


def test_the_cut_rests_on_the_proven_bound_and_not_on_the_best_point():
    z, f, state = cloud(0)
    (value, slope), _ = search(over(z, f, error=2), state, enough=lambda reached, most: most - reached < 2.1)
    assert (f - value - (z - state) @ slope).min() == pytest.approx(2)


def test_the_search_ends_once_the_caller_has_enough():
    z, f, state = cloud(1)
    exact, all_iterations = search(over(z, f), state)
    early, iterations = search(over(z, f), state, enough=lambda reached, _: reached > -np.inf)
    assert early.value == pytest.approx(f.min()) and f.min() < exact.value
    assert iterations == 1 < all_iterations


def test_known_points_save_iterations():
    z, f, state = cloud(1)
    cold, cold_iterations = search(over(z, f), state)
    warm, warm_iterations = search(over(z, f), state, Points(z, f))
    assert warm.value == pytest.approx(cold.value, abs=1e-6)
    assert warm_iterations < cold_iterations


def test_nothing_is_solved_if_the_known_points_leave_too_little_to_gain():
    z, f, state = cloud(2)
    ceiling = convex_envelope(z, f, state) + 1e-3
    cut, iterations = search(over(z, f), state, Points(z, f), enough=lambda _, most: most < ceiling)
    assert (cut.value, iterations) == (-np.inf, 0)


def test_a_ray_limits_the_prices():
    def solve(prices):  # the points are (k, -2k) for k = 0, 1, 2, ...
        if prices[0] > -2 + 1e-9:
            return RelaxedOptimum(-np.inf, np.ones(1), -2.0)
        return RelaxedOptimum(0.0, np.zeros(1), 0.0)

    (value, slope), _ = search(solve, np.array([3.0]))
    assert (value, slope[0]) == pytest.approx((-6, -2))


def test_a_node_that_no_prices_bound_gives_no_cut():
    cut, _ = search(lambda _: RelaxedOptimum(-np.inf, np.zeros(1), -1.0), np.array([3.0]))
    assert cut.value == -np.inf
