"""Regrouping chunks into blocks, and the choice of chunks."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sweep._core.threads import usable_cores
from sweep._execution.plan import MOST_BYTES, Plan
from sweep._results import layout
from sweep._results.loading import resolve
from sweep._results.variables import VARIABLES, attractor
from sweep._study.axes import RESERVED

pytestmark = pytest.mark.usefixtures("in_empty_folder")


@given(st.lists(st.integers(1, 6), max_size=4), st.integers(1, 40), st.integers(1, 40))
def test_blocks_put_every_point_in_its_place(shape, chunk, block):
    size = math.prod(shape)
    points = np.arange(2.0 * size).reshape(size, 2)
    chunks = ({"final": points[start : start + chunk]} for start in range(0, size, chunk))
    made = layout.Layout(
        axes={f"p{n}": length for n, length in enumerate(shape)},
        extra={"state": 2},
        coords={},
        variables={"final": VARIABLES["final"]},
        attrs={},
    )
    found = np.zeros((*shape, 2))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layout, "BLOCK_POINTS", block)
        for key, arrays in made.blocks(chunks):
            assert arrays["final"].size <= 2 * block
            found[key] += arrays["final"]
    assert np.array_equal(found.reshape(size, 2), points)


def plan_of(size, **options):
    return Plan(resolve("cannibalism", {"e": {"start": 1, "stop": 4, "num": size}}), **options)


@pytest.mark.parametrize(("size", "workers"), [(100, 2), (1000, 16), (10**4, 64), (10**6, 128)])
def test_every_worker_gets_a_chunk(size, workers):
    assert plan_of(size, workers=workers).chunks >= workers


def test_chunks_stop_growing_with_the_sweep():
    assert plan_of(10**7).chunk_size == plan_of(10**8).chunk_size
    wide = plan_of(10**8, record=["peaks"])
    assert wide.chunk_size * wide.point_bytes <= MOST_BYTES


@pytest.mark.parametrize(("labels", "dtype"), [(128, "int8"), (129, "int16"), (40000, "int32")])
def test_attractor_is_as_wide_as_its_labels_need(labels, dtype):
    variable = attractor([f"state {n}" for n in range(labels)])
    assert variable.dtype == dtype
    assert variable.attrs["flag_values"][-1] == labels - 1
    assert variable.attrs["flag_meanings"].split()[-1] == f"state_{labels - 1}"


def test_a_slurm_allotment_caps_the_threads(monkeypatch):
    monkeypatch.setattr("dask.system.CPU_COUNT", 64)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "3")
    assert usable_cores() == 3


def test_no_axis_can_take_the_name_of_a_variable():
    assert set(VARIABLES) <= RESERVED
