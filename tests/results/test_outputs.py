"""netCDF, Zarr and CSV files, read back by other libraries."""

import csv
import json
import pickle
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sweep
from sweep._execution.opening import open_result
from sweep._results import layout
from sweep._results.dataset import words
from sweep._results.store import save
from sweep._results.store.csv import inert

pytestmark = pytest.mark.usefixtures("in_empty_folder")

SUFFIXES = [".nc", ".zarr"]


def read_exactly(name):
    """Unlike older versions of pandas, numpy rounds correctly."""
    return pd.DataFrame(np.genfromtxt(name, None, delimiter=",", names=True, encoding="utf-8"))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_result_opens_with_xarray_alone(over, plain, same_bits, monkeypatch, tmp_path, suffix):
    monkeypatch.setattr(layout, "BLOCK_POINTS", 50)
    returned = sweep.run("cannibalism", over, output=f"map{suffix}", chunk_size=17)
    assert not returned.final.variable._in_memory
    same_bits(returned, plain)
    with xr.open_dataset(f"map{suffix}") as opened:
        assert opened.equals(plain)
        assert opened.outcome.dtype == np.int8
        assert opened.attrs["format_version"] == 1
        assert np.array_equal(words(opened.attractor), words(plain.attractor))
    assert [path.name for path in tmp_path.iterdir()] == [f"map{suffix}"]
    same_bits(pickle.loads(pickle.dumps(open_result(f"map{suffix}"))), plain)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_result_repeats_its_run(same_bits, suffix):
    over = {"e": {"start": 1, "stop": 4}, "x": [1, 3], "b": 6}
    first = sweep.run("cannibalism", over, samples=16, seed=5, record="final", rtol=1e-7)
    save(first, f"first{suffix}")
    same_bits(open_result(f"first{suffix}"), first)
    same_bits(sweep.run(f"first{suffix}", output=f"first{suffix}"), first)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_lazy_dataset_never_shows_the_numbers_of_a_later_run(suffix):
    first = sweep.run("cannibalism", {"e": [1, 2]}, output=f"map{suffix}")
    first.close()
    sweep.run("cannibalism", {"e": [3, 4]}, output=f"map{suffix}")
    with pytest.raises(sweep.InputError, match="replaced"):
        first.final.load()


def test_csv_has_a_row_for_each_point(over, plain, same_bits, monkeypatch, tmp_path):
    monkeypatch.setattr("sweep._results.store.csv.CELLS", 1000)
    same_bits(sweep.run("cannibalism", over, output="map.csv"), plain)
    table = read_exactly("map.csv")
    assert list(table.columns[:6]) == ["e", "a", "outcome", "attractor", "stability", "warning"]
    assert np.array_equal(table.e, plain.e.values.repeat(11))
    assert np.array_equal(table.final_y, plain.final.sel(state="y").values.ravel())
    assert np.array_equal(table.attractor, words(plain.attractor).ravel())
    assert pd.read_csv("map.csv").period.isna().all()
    assert [path.name for path in tmp_path.iterdir()] == ["map.csv"]


def test_csv_of_trajectories_has_a_column_for_each_state():
    paths = sweep.trajectory("cannibalism", {"x": [1, 3]}, t_end=2, num=3, output="paths.csv")
    table = read_exactly("paths.csv")
    assert list(table.columns) == ["x_start", "t", "x", "y"]
    assert table.x_start.tolist() == [1, 1, 1, 3, 3, 3]
    assert np.array_equal(table.x, paths.trajectory.sel(state="x").values.ravel())


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".csv"])
def test_labels_stay_text(suffix):
    sites = ["=1+1", "@SUM(A1)", 'Ærø, "north"', "-2+3"]
    points = pd.DataFrame({"site": sites, "c1": [-0.5, 0.1, 0.2, 0.3]})
    result = sweep.run("cannibalism", points=points, output=f"map{suffix}")
    assert result.site.values.tolist() == sites
    if suffix == ".csv":
        with open("map.csv", encoding="utf-8", newline="") as file:
            rows = list(csv.DictReader(file))
        assert [row["site"] for row in rows] == ["'=1+1", "'@SUM(A1)", sites[2], "'-2+3"]
        assert rows[0]["c1"] == "-0.5"


@pytest.mark.parametrize(
    ("text", "safe"),
    [("x+y", "x+y"), (" =1", "' =1"), ("a;=1", "a;'=1"), ("a\n+1", "a\n'+1"), ("＝1", "'＝1")],
)
def test_no_cell_starts_like_a_formula(text, safe):
    assert inert(text) == safe


def test_set_warnings_are_joined(plain):
    flags = plain.warning[0, :4].copy(data=np.arange(4, dtype=np.int8))
    assert words(flags).tolist() == [
        "none",
        "negative",
        "step_too_large",
        "negative+step_too_large",
    ]


@pytest.mark.parametrize("way", ["link", "external", "virtual"])
def test_netcdf_that_names_another_file_is_refused(plain, way):
    save(plain, "map.nc")
    save(plain, "other.nc")
    with h5py.File("map.nc", "a") as file:
        if way == "link":
            file["more"] = h5py.ExternalLink("other.nc", "period")
        elif way == "external":
            file.create_dataset("more", (8,), "u1", external=[("other.nc", 0, 8)])
        else:
            view = h5py.VirtualLayout((23,), "f8")
            view[:] = h5py.VirtualSource("other.nc", "e", (23,))
            file.create_virtual_dataset("more", view)
    for read in (open_result, sweep.load):
        with pytest.raises(sweep.InputError, match=r"'more' (is a link|keeps its numbers)"):
            read("map.nc")


def test_zarr_with_a_link_or_a_foreign_codec_is_refused(plain):
    save(plain, "linked.zarr")
    shutil.copytree("linked.zarr", "coded.zarr")
    Path("linked.zarr/more").symlink_to(Path("coded.zarr/period").resolve())
    with pytest.raises(sweep.InputError, match="is a link"):
        open_result("linked.zarr")
    file = Path("coded.zarr/period/zarr.json")
    file.write_text(json.dumps(json.loads(file.read_text()) | {"codecs": [{"name": "pickle"}]}))
    with pytest.raises(sweep.InputError, match="codec 'pickle'"):
        open_result("coded.zarr")


def test_a_changed_bit_in_zarr_is_reported(over):
    result = sweep.run("cannibalism", over, output="map.zarr")
    file = Path("map.zarr/final/c/0/0/0")
    data = bytearray(file.read_bytes())
    data[len(data) // 2] ^= 1
    file.write_bytes(data)
    with pytest.raises(sweep.InputError, match="cannot be read as a result"):
        result.final.load()


def test_a_name_like_an_address_is_a_local_path(plain, same_bits):
    Path("file:/here").mkdir(parents=True)
    for suffix in SUFFIXES:
        same_bits(sweep.run(plain, output=f"file://here/a::b{suffix}"), plain)
        assert Path(f"file:/here/a::b{suffix}").exists()


def test_files_that_are_no_results_are_named(plain):
    save(plain, "map.nc")
    save(plain, "map.csv")
    save(plain.assign_attrs(format_version=2), "newer.nc")
    save(plain.assign_attrs(study="{"), "damaged.nc")
    plain.drop_attrs().to_netcdf("foreign.nc")
    Path("short.nc").write_bytes(Path("map.nc").read_bytes()[:3000])
    Path("text.nc").write_text("e,a\n")
    Path("empty.zarr").mkdir()
    for name, message in {
        "missing.nc": "no such result",
        "newer.nc": "in format 2",
        "damaged.nc": "'study' is damaged",
        "foreign.nc": "not a result of sweep",
        "short.nc": "truncated",
        "text.nc": "not a netCDF file",
        "empty.zarr": "not a Zarr store",
    }.items():
        with pytest.raises(sweep.InputError, match=f"{name}: .*{message}"):
            sweep.load(name)
    with pytest.raises(sweep.InputError, match="CSV file holds neither"):
        open_result("map.csv")
    with pytest.raises(sweep.InputError, match=r"Did you mean 'map\.nc'"):
        open_result("maps.nc")
    for name in ("cannibalism", "mine.toml"):
        with pytest.raises(sweep.InputError, match="a study, not a result"):
            open_result(name)


@pytest.mark.parametrize("name", ["run", "trajectory"])
def test_the_table_of_points_is_never_replaced(cli, name):
    Path("sites.csv").write_text("e\n2\n")
    end = {"t_end": 1} if name == "trajectory" else {}
    with pytest.raises(sweep.InputError, match="also the table of points"):
        getattr(sweep, name)("cannibalism", points="sites.csv", output="./sites.csv", **end)
    command = f"{name} cannibalism --points sites.csv -o sites.csv" + " --t-end 1" * bool(end)
    assert "also the table of points" in cli(command, 2).stderr
    assert Path("sites.csv").read_text() == "e\n2\n"


def test_a_folder_of_other_files_is_never_replaced(over):
    Path("thesis.zarr").mkdir()
    Path("thesis.zarr/draft.tex").write_text("mine")
    with pytest.raises(sweep.InputError, match="would delete its files"):
        sweep.run("cannibalism", over, output="thesis.zarr")
    assert Path("thesis.zarr/draft.tex").read_text() == "mine"
