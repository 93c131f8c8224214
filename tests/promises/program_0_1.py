"""A program written against version 0.1.0. It must keep working, so never adapt it to a change.

It uses every public function, class, keyword, command, flag and study key, and writes into the
current folder. It starts no cluster: the cluster's settings are only read, or refused.
"""

import contextlib
import csv
import io
import json
import math
import runpy
import sys
from pathlib import Path

import matplotlib
import numpy as np
import xarray as xr
from matplotlib import pyplot
from numpy.testing import assert_allclose

import sweep

# x goes to K if r > 0, and to 0 if r < 0.
STUDY = """
format_version = 1
title = "Growth"
source = "Verhulst (1838)"
observe = ["room"]
populations = ["x"]
angles = []
discrete = false

[equations]
x = "r*x*room"

[definitions]
room = "1 - x/K"

[parameters]
r = 1
K = "4/2"

[initial]
x = "K/4"

[equilibria]
empty = { x = 0 }
full = { x = "K" }

[sweep]
r = [-1, 1]
K = { start = 1, stop = 4, num = 3, log = true }

[solver]
method = "auto"
t_max = 1e4
max_steps = 100000
rtol = 1e-8
atol = 1e-12

[runs]
large = { K = 3 }

[[claims]]
text = "It fills the room"
run = "large"
values = { r = 2 }
outcome = "equilibrium"
attractor = "full"
stability = "node"
final = { x = 3 }
eigenvalues = ["-r"]
tolerance = 1e-6

[[claims]]
attractor = "empty"
over = { r = [-2, -1, 1, 2], K = [1, 2] }
where = "r > 0"
erratum = "The inequality is reversed."
correction = { where = "r < 0" }

[[claims]]
equilibrium = "full"
solver = { method = "euler", dt = 0.1 }
over = { r = [-1, 1, 2] }
assuming = "r > 0"
exists = true
type = "stable node"
largest_stable_step = "2/r"
"""
SAMPLED = """
samples = 4
seed = 3
forcing_period = "2*pi"
angles = ["phase"]
equations = { phase = "w + cos(t)" }
parameters = { w = 1, spare = 0 }
initial = { phase = 0 }
sweep = { w = { start = 1, stop = 2 } }
points = { spare = [1, 2], site = ["north", "south"] }
solver = { method = "rk4", dt = 0.1 }
"""
MAP = """
discrete = true
equations = { x = "r*x*(1 - x)" }
parameters = { r = 3.2 }
initial = { x = 0.4 }
claims = [{ period = 2 }, { values = { r = 4 }, lyapunov = "log(2)", tolerance = 0.1 }]
"""
HERE = {"workers": 1, "chunk_size": 2, "scheduler": "threads", "slurm": None, "progress": False}
ACCURACY = {"method": "auto", "max_steps": 100_000, "rtol": 1e-8, "atol": 1e-12}
ACCURACY_FLAGS = "--method auto --max-steps 100000 --rtol 1e-8 --atol 1e-12"
SLURM_FLAGS = "--slurm --jobs 1 --cores 1 --memory 1GB --queue q --account a --walltime 0:01:00"
USUAL = """outcome attractor stability warning final minimum maximum average eigenvalue_real
    eigenvalue_imag period lyapunov t_end""".split()  # noqa: SIM905
ON_REQUEST = ["peaks", "spectrum", "settling_time", "highest", "lowest", "t_highest"]


def words(flags):
    codes = np.atleast_1d(flags.attrs["flag_values"])
    meaning = dict(zip(codes, flags.attrs["flag_meanings"].split(), strict=True))
    return [meaning[code] for code in flags.values.ravel()]


def growth(t, r=1, capacity=2):
    return capacity / (1 + 3 * np.exp(-r * np.asarray(t)))


def refused(function, *arguments, **keywords):
    try:
        function(*arguments, **keywords)
    except sweep.InputError as error:
        assert isinstance(error, ValueError)
        return str(error)
    raise AssertionError(f"{function.__name__} accepted {arguments} {keywords}")


def command(line, status=0):
    """What `python -m sweep` prints. It runs in this process, which saves the start-up time."""
    sys.argv, printed, code = ["sweep", *line.split()], io.StringIO(), 0
    try:
        with contextlib.redirect_stdout(printed):
            runpy.run_module("sweep", run_name="__main__")
    except SystemExit as stop:
        code = stop.code or 0
    assert code == status, f"sweep {line} exits with {code}"
    return printed.getvalue()


def rows(path):
    return list(csv.DictReader(Path(path).read_text("utf-8").splitlines()))


def models_and_studies():
    assert isinstance(sweep.__version__, str)
    loaded = sweep.load(name_or_path="growth.toml")
    model = sweep.Model(
        equations={"x": "r*x*room"},
        parameters={"r": 1, "K": 2},
        initial={"x": "K/4"},
        definitions={"room": "1 - x/K"},
        equilibria={"empty": {"x": 0}, "full": {"x": "K"}},
        discrete=False,
        angles=[],
        populations=["x"],
        forcing_period=None,
    )
    assert model == loaded.model
    assert model.parameters == {"r": 1, "K": 2} and model.equations == {"x": "r*x*room"}
    assert list(model.initial) == ["x"] and list(model.definitions) == ["room"]
    assert list(model.equilibria) == ["empty", "full"] and list(model.populations) == ["x"]
    assert (loaded.title, loaded.source) == ("Growth", "Verhulst (1838)")
    assert loaded == sweep.Study(
        model=model,
        title="Growth",
        source="Verhulst (1838)",
        sweep={"r": [-1, 1], "K": {"start": 1, "stop": 4, "num": 3, "log": True}},
        points={},
        solver=ACCURACY | {"t_max": 1e4},
        samples=None,
        seed=0,
        observe=["room"],
        runs={"large": {"K": 3}},
        claims=loaded.claims,
    )

    sampled = sweep.load(Path("sampled.toml"))
    assert (sampled.samples, sampled.seed, sampled.solver["dt"]) == (4, 3, 0.1)
    assert list(sampled.points["site"]) == ["north", "south"] and list(sampled.sweep) == ["w"]
    assert list(sampled.model.angles) == ["phase"] and sampled.model.forcing_period == "2*pi"
    assert sweep.load("logistic-map").model.discrete

    traced = sweep.Model.from_function(
        function=lambda t, y, a: [a - y[0]], initial={"x": 0}, parameters={"a": 3}, populations=[]
    )
    assert_allclose(sweep.equilibria(traced).final, [[3]])
    Path("decay.ode").write_text("par a=3\nx'=a-x\ninit x=1\ndone\n")
    assert_allclose(sweep.equilibria("decay.ode").final, [[3]])
    assert "typo" in refused(sweep.Model, {"x": "typo"}, {}, {"x": 0})


def runs():
    result = sweep.run("growth.toml", record=["default", *ON_REQUEST], output="map.nc", **HERE)
    assert set(result.data_vars) >= {*USUAL, *ON_REQUEST}
    assert result.final.dims == ("r", "K", "state") and list(result.state) == ["x", "room"]
    assert words(result.attractor) == ["empty"] * 3 + ["full"] * 3
    assert words(result.outcome) == ["equilibrium"] * 6 and words(result.stability) == ["node"] * 6
    assert (result.outcome == 0).all() and (result.stability == 1).all()
    assert (result.warning == 0).all() and result.period.isnull().all()
    assert_allclose(result.final.sel(state="x"), [[0, 0, 0], [1, 2, 4]], atol=1e-12)
    assert_allclose(result.eigenvalue_real, -1)
    assert_allclose(result.lowest.sel(state="x", r=1), [0.25, 0.5, 1])
    assert (result.kind, result.format_version) == ("sweep", 1)
    assert (result.K.role, result.K.scale, result.K.attrs["name"]) == ("parameter", "log", "K")
    assert json.loads(result.attrs["study"])["title"] == "Growth"
    assert sweep.load("map.nc") == sweep.load("growth.toml")

    model = sweep.load("growth.toml").model
    starts = sweep.run(
        study=model,
        over={"x": {"start": 0.1, "stop": 1}, "r": 2},
        points={"K": [2, 3]},
        samples=8,
        seed=1,
        t_max=1e4,
        observe="room",
        **ACCURACY,
    )
    assert starts.outcome.dims == ("point", "sample")
    assert_allclose(starts.final.sel(state="x"), [[2] * 8, [3] * 8])
    shares = sweep.shares(dataset=starts)
    assert (shares["count"].sel(attractor="full") == 8).all() and not shares.multistable.any()
    assert ((shares.lower < shares.share) & (shares.share <= shares.upper)).all()

    # Euler's scheme is the logistic map at 1 + r*dt, which has a cycle of two steps at 3.2.
    stepped = sweep.run(model, {"dt": [0.5, 2.2]}, method="euler", observe="room", **HERE)
    assert words(stepped.outcome) == ["equilibrium", "cycle"]
    assert_allclose(stepped.period[1], 4.4)
    lean = sweep.run(model, method="euler", dt=0.5, record="final", observe="room", **HERE)
    assert set(lean.data_vars) == {"outcome", "attractor", "final"}
    assert "nothing" in refused(sweep.run, model, {"nothing": [1, 2]})


def trajectories():
    paths = sweep.trajectory("growth.toml", {"r": [1, 2]}, t_end=2, num=5, output="t.nc", **HERE)
    assert paths.trajectory.dims == ("r", "t", "state") and paths.kind == "trajectory"
    assert_allclose(paths.trajectory.sel(r=2, state="x"), growth(paths.t, 2), rtol=1e-5)
    sampled = sweep.trajectory(
        study="growth.toml",
        over={"r": {"start": 1, "stop": 2}},
        t_end=1,
        points="sites.csv",
        samples=2,
        seed=1,
        observe=["room"],
        **ACCURACY,
    )
    assert sampled.trajectory.shape == (2, 2, 1001, 2) and list(sampled.site) == ["north", "south"]
    stepped = sweep.trajectory("growth.toml", t_end=1, num=2, method="rk4", dt=0.01)
    assert_allclose(stepped.trajectory.sel(state="x"), growth([0, 1]), rtol=1e-8)


def analyses():
    found = sweep.equilibria(
        study="growth.toml", values={"K": 3}, method="euler", dt=0.1, negative=True
    )
    assert list(found.equilibrium) == ["empty", "full"] and found.attrs["complete"]
    assert words(found["type"]) == ["unstable_node", "stable_node"]
    assert_allclose(found.final.sel(state="x"), [0, 3])
    assert_allclose(found.largest_stable_step, [math.nan, 2])

    diagram = sweep.diagram(
        study="growth.toml",
        over={"K": {"start": 1, "stop": 2, "num": 4}},
        negative=False,
        simulate=True,
        t_max=1e4,
        workers=1,
        progress=False,
        **ACCURACY,
    )
    stable = diagram.isel(equilibrium=diagram["equilibrium_stability"] == "stable")
    assert_allclose(stable.equilibrium_state.sel(state="x"), stable.equilibrium_parameters[:, 0])
    assert set(words(diagram.outcome)) == {"equilibrium"}
    over = {"r": {"start": 1, "stop": 3}}
    flip = sweep.diagram("growth.toml", over, method="euler", dt=1, simulate=False)
    assert (flip["type"].item(), flip["criticality"].item()) == ("flip", "supercritical")
    assert_allclose(flip.bifurcation_parameters, [[2]])

    findings = sweep.check(study="growth.toml", workers=1)
    assert [f.verdict for f in findings] == ["holds", "holds", "erratum", "holds", "holds"]
    assert all(f.ok and f.claim and f.finding for f in findings)
    assert findings[1].text == "It fills the room" and findings[1].counterexample is None
    assert "r" in findings[2].counterexample and "reversed" in findings[2].correction


def figures():
    figure, panel = pyplot.subplots()
    with xr.open_dataset("map.nc") as result:
        assert sweep.plot(dataset=result, variable="outcome", ax=panel) is figure
    drawn = sweep.plot("map.nc", "final", states="x", condition="r > 0", claims=True, title="Mine")
    assert "Mine" in [text.get_text() for text in drawn.findobj(matplotlib.text.Text)]
    assert "display" in refused(sweep.explore, dataset="map.nc")


def reading_commands():
    assert sweep.__version__ in command("--version")
    assert "trajectory" in command("--help") and "--shard" in command("run -h")
    listed = command("list")
    for name in (
        *("cannibalism", "capacity-linear", "capacity-logistic", "capacity-unscaled", "duffing"),
        *("harvesting", "leslie-gower", "leslie-gower-omnivore", "logistic-map", "lorenz"),
        *("omnivory", "scavenger"),
    ):
        assert name in listed
    assert "1963" in command("list --sources")
    Path("shown.toml").write_text(command("show growth.toml K=5 --method rk4 --dt 0.5"), "utf-8")
    shown = sweep.load("shown.toml")
    assert (shown.model.parameters["K"], shown.solver["dt"]) == (5, 0.5)
    assert command("show growth.toml --kernel")

    assert "stable node" in command("equilibria growth.toml")
    found = json.loads(
        command("equilibria growth.toml K=3 --method euler --dt 1 --negative --json")
    )
    full = found["equilibria"][1]
    assert found["complete"] and (full["label"], full["state"]["x"]) == ("full", 3)
    assert_allclose(full["eigenvalues"], [[-1, 0]])

    findings = json.loads(command("check map.toml --workers 1 --json"))["findings"]
    assert {finding["verdict"] for finding in findings} == {"holds"}
    Path("false.toml").write_text(MAP.replace("period = 2", "period = 3"))
    command("check false.toml", status=1)
    command("run absent.toml", status=2)
    command("explore map.nc", status=2)  # there is no display


def computing_commands():
    assert "full" in command("run growth.toml --plot --progress")
    assert Path("growth.nc").exists() and Path("growth.png").exists()
    command("run growth.toml r=1:2:3 K=1:4:3:log x=0.1,0.2 --dry-run -o dry.nc")
    assert not Path("dry.nc").exists()

    where = "--points sites.csv --samples 2 --seed 1 --observe room"
    how = f"{ACCURACY_FLAGS} --workers 1 --chunk-size 2 --no-progress --scheduler threads"
    command(f"run growth.toml r=1:2 {where} {how} --t-max 1e4 --record final --no-plot -o a.csv")
    assert_allclose([float(row["final_x"]) for row in rows("a.csv")], [2, 2, 3, 3])
    assert {row["attractor"] for row in rows("a.csv")} == {"full"}

    sharded = "run growth.toml --method euler --dt 0.5 --chunk-size 2 --no-plot --output b.nc"
    command(f"{sharded} --shard 1/2")
    assert not Path("b.nc").exists()
    command(sharded)
    with xr.open_dataset("b.nc") as result:
        assert words(result.attractor) == ["empty"] * 3 + ["full"] * 3

    command(f"trajectory growth.toml r=1:2 {where} {how} --t-end 1 --num 3 -o c.csv")
    assert len(rows("c.csv")) == 12
    command("trajectory growth.toml --t-end 1 --method rk4 --dt 0.01 --progress --output d.csv")
    assert_allclose(float(rows("d.csv")[-1]["x"]), growth(1), rtol=1e-8)
    # Flags are read before --help takes effect, and an unknown one gives the status 2.
    command(f"run growth.toml {SLURM_FLAGS} --help")
    command(f"trajectory growth.toml {SLURM_FLAGS} --help")
    command("run growth.toml --unknown --help", status=2)

    flags = "--method euler --dt 1 --negative --no-simulate --no-progress --json"
    (flip,) = json.loads(command(f"diagram growth.toml r=1:3 K=3 {flags}"))["bifurcations"]
    assert flip["type"] == "flip"
    assert_allclose([flip["parameters"]["r"], flip["state"]["x"]], [2, 3])
    flags = f"{ACCURACY_FLAGS} --t-max 1e4 --workers 1 --simulate --progress"
    command(f"diagram growth.toml K=1:2:4:log {flags} -o e.pdf")
    assert Path("e.pdf").read_bytes().startswith(b"%PDF")

    flags = "--variable final --states x --condition K>2 --claims --title Mine"
    command(f"plot map.nc r=1 {flags} --output f.svg")
    assert "Mine" in Path("f.svg").read_text("utf-8")


def main():
    matplotlib.use("agg")
    Path("growth.toml").write_text(STUDY)
    Path("sampled.toml").write_text(SAMPLED)
    Path("map.toml").write_text(MAP)
    Path("sites.csv").write_text("site,K\nnorth,2\nsouth,3\n")
    models_and_studies()
    runs()
    trajectories()
    analyses()
    figures()
    reading_commands()
    computing_commands()
    print("Every promise is kept.")


if __name__ == "__main__":
    main()
