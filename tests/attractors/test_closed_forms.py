"""Labels for verdicts that are written down from closed forms, so sweeps of any size are cheap."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sweep
from sweep._attractors import labels as _labels
from sweep._attractors import sites
from sweep._results.loading import resolve
from sweep._study.axes import Grid
from sweep_kernels.abi.codes import Outcome, Stability


def span(start, stop, num):
    return {"start": start, "stop": stop, "num": num}


def grid_of(model, over, **options):
    return Grid(resolve(model, over, **options))


def equilibria(grid, start, stop, solution):
    values = grid.values(np.arange(start, stop))
    final = np.column_stack([np.broadcast_to(x, stop - start) for x in solution(**values)])
    return {
        "outcome": np.where(np.isnan(final[:, 0]), Outcome.UNDECIDED, 0).astype(np.int8),
        "stability": np.full(len(final), Stability.NODE, np.int8),
        "final": final,
        "present": final != 0,
        "scale": np.abs(final) + 1,
        "eigenvalue_real": -np.ones_like(final),
        "eigenvalue_imag": np.zeros_like(final),
        "t_end": np.ones(len(final)),
    }


def label(grid, solution, chunk=4096, backwards=False):
    starts = range(0, grid.size, chunk)
    parts = [
        _labels.describe(grid, i, equilibria(grid, i, min(i + chunk, grid.size), solution))
        for i in starts
    ]
    described = [(index, part[1]) for index, part in enumerate(parts)]
    labels = _labels.join(grid, iter(described[::-1] if backwards else described))
    codes = np.concatenate([labels.codes(index, part[0]) for index, part in enumerate(parts)])
    return np.array(labels.names)[codes]


def competition(**names):
    equations = {"x": "x*(1 - x - a*y)", "y": "y*(1 - y - b*x)"}
    start = {"x": 0.1, "y": 0.1}
    return sweep.Model(equations, parameters={"a": 0.5, "b": 0.5}, initial=start, equilibria=names)


def winner(a, b, **_):
    return np.where(a < 1, (1 - a) / (1 - a * b), 0), np.where(a < 1, (1 - b) / (1 - a * b), 1)


WELLS = sweep.Model(
    {"x": "p*(x - c) - (x - c)^3"}, parameters={"p": 1, "c": 0}, initial={"x": 1}, populations=[]
)


def wells(p, c, x, **_):
    return [c + np.sign(x - c) * np.sqrt(p)]


def test_survivors_name_an_equilibrium():
    grid = grid_of(competition(), {"a": span(0.1, 1.9, 400)})
    assert label(grid, winner).tolist() == ["x+y"] * 200 + ["y"] * 200


def test_the_nearest_formula_wins_beside_a_threshold():
    both = {"x": "(1 - a)/(1 - a*b)", "y": "(1 - b)/(1 - a*b)"}
    model = competition(**{"y wins": {"x": 0, "y": 1}, "both": both})
    grid = grid_of(model, {"a": [0.5, 1 - 1e-13, 1 + 1e-13, 1.5]})
    assert label(grid, winner).tolist() == ["both", "both", "y_wins", "y_wins"]


def test_a_generated_name_never_repeats_the_users():
    grid = grid_of(competition(**{"x+y": {"x": 0, "y": 1}}), {"a": [0.5, 1.5]})
    assert label(grid, winner).tolist() == ["x+y_1", "x+y"]


@pytest.mark.parametrize("centre", [0, 1000])
@pytest.mark.parametrize("num", [200, 300_000])
def test_coexisting_branches_differ_however_close(centre, num):
    over = {"x": [centre - 3, centre + 3], "p": span(1, 4, num), "c": centre}
    low, high = label(grid_of(WELLS, over), wells, chunk=65536).reshape(2, -1)
    assert set(low) == {"equilibrium_1"}
    assert set(high) == {"equilibrium_2"}


def test_a_parameter_that_only_sets_the_start_is_a_start():
    model = sweep.Model({"x": "x - x^3"}, parameters={"x0": 1}, initial={"x": "x0"})
    names = label(grid_of(model, {"x0": [-2, -1, 1, 2]}), lambda x, **_: [np.sign(x)])
    assert names.tolist() == ["equilibrium_1"] * 2 + ["equilibrium_2"] * 2


def test_hundreds_of_attractors_widen_the_codes():
    model = sweep.Model({"x": "-sin(2*pi*x)"}, initial={"x": 0})
    names = label(grid_of(model, {"x": np.arange(600) / 2 - 0.25}), lambda x, **_: [np.round(x)])
    assert names.tolist() == [f"equilibrium_{1 + i // 2}" for i in range(600)]


def test_an_angle_is_the_same_across_the_cut():
    model = sweep.Model({"q": "sin(q)"}, initial={"q": 1}, angles=["q"])
    names = label(grid_of(model, {"q": [-1, 1]}), lambda q, **_: [q * (np.pi - 1e-12)])
    assert names.tolist() == ["equilibrium"] * 2


def test_a_missing_chunk_is_left_out():
    grid = grid_of(competition(), {"a": [0.5, 1.5]})
    local, description = _labels.describe(grid, 1, equilibria(grid, 1, 2, winner))
    labels = _labels.join(grid, [(0, None), (1, description)])
    assert labels.names == ["y", "pending"]
    assert (labels.codes(1, local).tolist(), labels.pending) == ([0], 1)


@pytest.mark.parametrize("exact", [True, False])
@settings(max_examples=8)
@given(chunk=st.integers(150, 9000), backwards=st.booleans())
def test_chunks_and_their_order_change_nothing(exact, chunk, backwards):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_labels, "_WAITING", 100)
        patch.setattr(sites, "FEWEST_BLOCKS", 64)
        patch.setattr(sites, "EXACT_MANY_STARTS", 10**6 * exact)
        grid = grid_of(WELLS, {"p": span(1, 2, 2000), "x": [-2, 2, 3]})
        names = label(grid, wells, chunk, backwards)
    assert names.tolist() == ["equilibrium_1", "equilibrium_2", "equilibrium_2"] * 2000


def test_a_description_does_not_grow_with_its_chunk():
    grid = grid_of(competition(), {"a": span(0.1, 0.9, 10_000), "b": span(0.1, 0.9, 10_000)})
    description = _labels.describe(grid, 0, equilibria(grid, 0, 2**16, winner))[1]
    assert sum(array.nbytes for array in description.values()) < 8 * 2**16
