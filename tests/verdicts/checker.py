"""What is wrong with sweep's answer to a case whose truth is known.

A case has an `id`, perhaps a `why`, the keywords of a `model`, and one of three shapes:

A run gives `over` and `options` for sweep.run, and expects any of
    every, points   the keys of `point_faults`, for all points or for each in C order
    groups          points with equal numbers share an attractor label, and the others do not
    fractions       each attractor's share, largest first, within `tolerance`
An audit gives `columns` and `rows`. A row is [values, outcome], then the state of an equilibrium,
    or else the minimum, the maximum and a cycle's period.
A diagram gives the arguments of `sweep diagram` under `diagram`, and expects
    bifurcations    [type, value], within `tolerance` (1e-6)
    no_other        the types for which that list is complete

An unknown key is a fault, so that no expectation is passed over.
"""

import numpy as np

import sweep

ANY_CASE = {"id", "why", "model"}
RUN = {"over", "options", "every", "points", "groups", "fractions", "tolerance"}
AUDIT = {"columns", "rows"}
DIAGRAM = {"diagram", "bifurcations", "no_other", "tolerance"}
POINT = {
    *("outcome", "attractor", "stability", "or_undecided", "warnings"),
    *("final", "rtol", "nonnegative", "eigenvalues"),
    *("period", "minimum", "maximum", "accuracy", "multipliers", "lyapunov"),
}
# Of each state's span. The extremes of a torus and of chaos are only samples.
AUDIT_SLACK = {"cycle": 0.005, "quasiperiodic": 0.05, "chaos": 0.5}


def faults(case):
    if "diagram" in case:
        check, keys = diagram_faults, DIAGRAM
    else:
        check, keys = (audit_faults, AUDIT) if "rows" in case else (run_faults, RUN)
    return [*unknown(case, ANY_CASE | keys), *check(case, sweep.Model(**case["model"]))]


def unknown(table, keys):
    return [f"the checker does not know {key!r}" for key in table if key not in keys]


def close(got, want, rtol, atol=0.0):
    got, want = np.atleast_1d(got, want)
    return got.shape == want.shape and np.allclose(got, want, rtol=rtol, atol=atol)


def points_of(result):
    """Each point in C order, as a dict. A flag is its word, and `warning` a set of words."""
    columns = {}
    for name, variable in result.data_vars.items():
        values = variable.transpose(*result.outcome.dims, ...).values
        values = values.reshape(result.outcome.size, -1)
        words = variable.attrs.get("flag_meanings", "").split()
        if "flag_values" in variable.attrs:
            meaning = dict(zip(np.atleast_1d(variable.flag_values), words, strict=True))
            values = [meaning[code] for code in values[:, 0]]
        elif "flag_masks" in variable.attrs:
            masks = dict(zip(words, np.atleast_1d(variable.flag_masks), strict=True))
            values = [{word for word in masks if bits & masks[word]} for bits in values[:, 0]]
        columns[name] = values
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def point_faults(got, want):
    """A list of words means that any of them is right."""
    yield from unknown(want, POINT)
    if want.get("or_undecided") and got["outcome"] == "undecided":
        return
    for name in ("outcome", "attractor", "stability"):
        if name in want and got[name] not in np.atleast_1d(want[name]):
            yield f"{name} is {got[name]}, not {want[name]}"
            return
    for name, raised in want.get("warnings", {}).items():
        if (name in got["warning"]) != raised:
            yield f"the warning {name} should be {'set' if raised else 'clear'}"
    if want.get("nonnegative") and not (got["final"] >= 0).all():
        yield f"final is negative: {got['final']}"
    for name, rtol, atol in _tolerances(want):
        if name in want and not close(got[name], want[name], rtol, atol):
            yield f"{name} is {got[name]}, not {want[name]}"
    if "eigenvalues" in want:
        real, imag = np.array(want["eigenvalues"]).T
        got_real, got_imag = got["eigenvalue_real"], got["eigenvalue_imag"]
        frequencies = np.sort(abs(got_imag)), np.sort(abs(imag))
        if not (close(got_real, np.sort(real)[::-1], 1e-5) and close(*frequencies, 1e-5, 1e-9)):
            yield f"eigenvalues are {got_real + 1j * got_imag}, not {real + 1j * imag}"
    if "multipliers" in want:  # their moduli, largest first
        moduli = np.hypot(got["multiplier_real"], got["multiplier_imag"])
        if not close(moduli, want["multipliers"], 1e-5, 1e-7):
            yield f"multipliers are {moduli}, not {want['multipliers']}"
    if "lyapunov" in want:
        low, high = want["lyapunov"]
        if not low <= got["lyapunov"][0] <= high:
            yield f"lyapunov is {got['lyapunov'][0]}, outside [{low}, {high}]"


def _tolerances(want):
    """Each variable with its relative and its absolute tolerance."""
    rtol = want.get("rtol", 1e-7)
    yield "final", rtol, 0.01 * rtol * (np.abs(want.get("final", 0)).max() or 1.0)
    yield "period", want.get("accuracy", 1e-3), 0.0
    yield "maximum", want.get("accuracy", 0.002), 0.0
    floor = want.get("accuracy", 0.0) * np.abs(want.get("maximum", 0))
    yield "minimum", want.get("accuracy", 0.02), floor


def run_faults(case, model):
    options = {"workers": 1, "progress": False} | case.get("options", {})
    points = points_of(sweep.run(model, case.get("over"), **options))
    wanted = case.get("points") or [case.get("every", {})] * len(points)
    for index, (got, want) in enumerate(zip(points, wanted, strict=True)):
        yield from (f"point {index}: {fault}" for fault in point_faults(got, want))
    labels = [point["attractor"] for point in points]
    if "groups" in case:
        groups = case["groups"]
        if not len(set(zip(labels, groups, strict=True))) == len(set(labels)) == len(set(groups)):
            yield f"{len(set(labels))} labels do not match the {len(set(groups))} attractors"
    if "fractions" in case:
        shares = np.sort(np.unique(labels, return_counts=True)[1])[::-1] / len(labels)
        want = np.pad(case["fractions"], (0, max(0, len(shares) - len(case["fractions"]))))
        if not close(shares, want, 0.0, case["tolerance"]) or shares[want == 0].sum() > 0.01:
            yield f"fractions are {shares.round(3)[:8]}, not {case['fractions']}"


def audit_faults(case, model):
    table = dict(zip(case["columns"], np.array([row[0] for row in case["rows"]]).T, strict=True))
    points = points_of(sweep.run(model, points=table, workers=1, progress=False))
    for index, (got, (_, outcome, *truth)) in enumerate(zip(points, case["rows"], strict=True)):
        floor = 1e-9 * np.abs([table[state][index] for state in model.equations]) + 1e-12
        yield from (f"row {index}: {fault}" for fault in _row_faults(got, outcome, truth, floor))


def _row_faults(got, outcome, truth, floor):
    if got["outcome"] != outcome:
        yield f"outcome is {got['outcome']}, not {outcome}"
        return
    if outcome == "equilibrium" and not close(got["final"], truth[0], 1e-4, floor):
        yield f"final is {got['final']}, not {truth[0]}"
    if outcome == "cycle" and not close(got["period"], truth[2], 1e-3):
        yield f"period is {got['period']}, not {truth[2]}"
    if outcome in AUDIT_SLACK:
        low, high = np.array(truth[:2])
        slack = AUDIT_SLACK[outcome] * (high - low) + 1e-6 * abs(high) + floor
        if not close([got["minimum"], got["maximum"]], [low, high], 0.0, slack):
            yield f"it spans {got['minimum']} to {got['maximum']}, not {low} to {high}"


def diagram_faults(case, model):
    """It takes NAME=A:B[:log], then any NAME=VALUE, --method and --dt. It never simulates."""
    axis, *rest = case["diagram"]
    name, start, stop, *log = axis.replace("=", ":").split(":")
    over = {name: {"start": float(start), "stop": float(stop), "log": "log" in log}}
    options, arguments = {}, (argument for argument in rest if argument != "--no-simulate")
    for argument in arguments:
        if argument.startswith("--"):
            options[argument[2:]] = {"--method": str, "--dt": float}[argument](next(arguments))
        else:
            fixed, value = argument.split("=")
            over[fixed] = float(value)
    diagram = sweep.diagram(model, over, simulate=False, **options)
    values = diagram["bifurcation_parameters"].values.ravel().tolist()
    found = list(zip(diagram["type"].values.tolist(), values, strict=True))

    def same(got, want):
        size = max(0 if "log" in log else 1, abs(want[1]))
        return got[0] == want[0] and abs(got[1] - want[1]) <= case.get("tolerance", 1e-6) * size

    wanted = case["bifurcations"]
    yield from (f"missed {want}" for want in wanted if not any(same(got, want) for got in found))
    for got in found:
        if got[0] in case.get("no_other", []) and not any(same(got, want) for want in wanted):
            yield f"invented {got}"
