"""Prices, capacities and distance limits, against brute force and an integer program."""

import itertools
import math

import pytest
from cases import ids, padded
from limited_cases import answer, small_case

from mpi_cache.common.errors import Infeasible


def close(values):
    return pytest.approx([float(value) for value in values], rel=1e-9, abs=1e-12)


def check_against_brute_force(case, **settings):
    by_count = case.by_count
    need = next((q for q, cost in enumerate(by_count) if cost < math.inf), None)
    if need is None or (case.caches is not None and need > case.caches):
        with pytest.raises(Infeasible, match="No number" if need is None else f"at least {need} new"):
            answer(case, **settings)
        return
    run = answer(case, **settings)
    budget = case.caches if case.caches is not None else len(by_count) if case.prices else need
    curve = padded(list(itertools.accumulate(by_count, min)), budget)
    placed = ids(run, run.solution.caches)
    assert [run.solution.cost, case.objective(placed)] == close([curve[-1]] * 2)
    assert len(run.curve.cost) == len(placed) + 1
    assert all(case.objective(set(placed) - {site}) > curve[-1] for site in placed)
    assert [run.solution.travel] == close([case.price(placed)])
    if case.max_distance == "least":
        assert [run.solution.max_distance] == close(case.distance_limits[:1])
    if not run.curve.exact:
        assert case.caches is None and case.prices
        assert (run.curve.cost[1:] <= run.curve.cost[:-1]).all()
        assert (run.curve.cost >= curve[: len(placed) + 1].astype(float) - 1e-9).all()
        return
    assert padded(run.curve.cost, budget).tolist() == close(curve)
    for q, rows in enumerate(run.curve.caches):
        assert case.objective(ids(run, rows)) == curve[q]
        assert len(ids(run, rows)) == by_count.index(curve[q])


@pytest.mark.usefixtures("both_ways")
@pytest.mark.parametrize("batch", range(4))
def test_every_mix_of_keys_against_brute_force(batch):
    for seed in range(60 * batch, 60 * batch + 60):
        allocation = ["enumerate", "convolve"][seed % 2]
        check_against_brute_force(
            small_case(seed), allocation=allocation, deep=seed % 3 == 0, presolve=seed % 5 > 0
        )
