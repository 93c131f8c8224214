"""A Python function `f(t, y, *parameters)` as the text of a model.

The function is called with numbers that record their arithmetic, once for each way through its
branches. The result is then compared with the function itself on real numbers.
"""

import inspect
import traceback
from collections.abc import Callable, Mapping, Sequence
from itertools import count
from typing import Any

import numpy as np

from sweep._core import limits
from sweep._core.errors import InputError
from sweep._core.text import listed, quoted
from sweep._model import checks
from sweep._model.function.rebinding import rebound
from sweep._model.function.symbolic import Traced, Untraceable, decide, expression, wrap
from sweep._model.keywords import MODEL_KEYS, checked
from sweep._model.parsed import Parsed, parse_model
from sweep._model.parser import large_parts, to_text
from sweep_kernels.symbolic.expr import TIME, Expr, apply, evaluate, symbol

# A part gets a name once it has this many operations inside each other.
_DEEP_IF_SHARED, _DEEP = 2, 101
_TRIALS = 8

Call = Callable[[Any, Any, Mapping[str, Any]], Any]


def trace(function: Any, initial: Any, parameters: Any, keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of the model that `function` describes."""
    checks.table(keys, "", [name for name in MODEL_KEYS if name != "equations"])
    if not callable(function):
        raise InputError(f"function: {quoted(function)} cannot be called. Give f(t, y, ...).")
    where = getattr(function, "__name__", "function")
    starts = checks.table(initial, "initial")
    if not starts:
        raise InputError('initial: name each entry of y, in order, as in {"x": 1, "v": 0}.')
    layout, values = _flattened(checks.table(parameters, "parameters"))
    # A model with no dynamics checks the names and values before the function is called.
    given = {"equations": dict.fromkeys(starts, 0), "parameters": values, "initial": starts}
    blank = checked(given | {"definitions": keys.get("definitions")})
    parse_model(blank)
    by_name = _binds_by_name(function, list(layout), where)

    def caller(target: Any) -> Call:
        def call(t: Any, y: Any, given: Mapping[str, Any]) -> Any:
            args = {name: _gathered(names, given) for name, names in layout.items()}
            rates = target(t, y, **args) if by_name else target(t, y, *args.values())
            if rates is None or isinstance(rates, Mapping):
                raise Untraceable("it returns no list. End it with: return [dx, dy, ...]")
            return np.ravel(np.asarray(rates, dtype=object)).tolist()

        return call

    try:
        rates = _explore(caller(rebound(function)), list(starts), list(values))
    except Exception as error:
        raise _refusal(error, where) from error
    declared = {*starts, *values, *blank["definitions"]}
    equations, definitions = _written(rates, declared)
    given["equations"] = dict(zip(starts, equations, strict=True))
    model = checked({**keys, **given, "definitions": blank["definitions"] | definitions})
    _compare(caller(function), parse_model(model), model["discrete"], where)
    return model


def _flattened(parameters: Mapping[str, Any]) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """The names that make up each argument, and their values. A matrix A has A_0_0, A_0_1, ..."""
    layout, values = {}, {}
    for name, value in parameters.items():
        array = np.array(value, dtype=object)
        layout[name] = np.empty(array.shape, dtype=object)
        for index in np.ndindex(array.shape):
            entry = layout[name][index] = "_".join([name, *map(str, index)])
            if entry in values:
                raise InputError(f"parameters.{name}: {entry} is defined twice. Rename one.")
            values[entry] = array[index]
    return layout, values


def _gathered(names: np.ndarray, given: Mapping[str, Any]) -> Any:
    if not names.ndim:
        return given[names.item()]
    array = np.array([given[name] for name in names.flat]).reshape(names.shape)
    return wrap(array) if array.dtype == object else array


def _binds_by_name(function: Any, names: list[str], where: str) -> bool:
    """Whether the function's own argument names say which parameter goes where."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return False
    own = list(signature.parameters)
    if own[1:2] in (["t"], ["time"]):
        raise InputError(
            f"{where}: its arguments are ({own[0]}, {own[1]}, ...), as for odeint. Put the time "
            "first, or pass lambda t, y, *p: f(y, t, *p)."
        )

    def accepts(*args: Any, **keys: Any) -> bool:
        try:
            signature.bind(0, 0, *args, **keys)
        except TypeError:
            return False
        return True

    if accepts(**dict.fromkeys(names)):
        return True
    if not accepts(*names):
        raise InputError(
            f"{where}: it takes ({listed(own)}), but is called as ({listed(['t', 'y', *names])}). "
            "Give each argument after y an entry in `parameters`; an entry may be an array."
        )
    kinds = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
    positional = [name for name in own if signature.parameters[name].kind in kinds][2:]
    for position, name in enumerate(names):
        if name in positional and positional.index(name) != position:
            raise InputError(
                f"{where}: it takes ({listed(positional)}), but the parameters are "
                f"({listed(names)}), with {name} in another place. Use the same names or order."
            )
    return False


def _explore(call: Call, states: list[str], parameters: list[str]) -> list[Expr]:
    """The rates, in which each Python branch has become a choice between its two results."""
    calls = count(1)

    def follow(taken: dict[Expr, bool]) -> list[Expr]:
        known = len(taken)

        def choose(condition: Expr) -> bool:
            if len(taken) > limits.BRANCHES or number > limits.PATHS:
                raise Untraceable(
                    f"it has more than {limits.PATHS:,} ways through its branches, or a loop "
                    "whose length depends on the state. Use np.where, np.minimum and np.maximum."
                )
            return taken.setdefault(condition, True)

        number, token = next(calls), decide.set(choose)
        try:
            y = wrap(np.array([Traced(symbol(name)) for name in states]))
            rates = call(Traced(TIME), y, {name: Traced(symbol(name)) for name in parameters})
        finally:
            decide.reset(token)
        if len(rates) != len(states):
            raise Untraceable(
                f"it returns {len(rates)} rates for the {len(states)} states in `initial`. "
                "Return one for each, in the same order."
            )
        rates = [expression(rate) for rate in rates]
        while len(taken) > known:
            condition, _ = taken.popitem()
            others = follow(taken | {condition: False})
            rates = [apply("if", condition, *pair) for pair in zip(rates, others, strict=True)]
        return rates

    return follow({})


def _refusal(error: BaseException, where: str) -> InputError:
    frames = traceback.extract_tb(error.__traceback__)
    libraries = (*__path__, *np.__path__)
    own = [frame for frame in frames if not frame.filename.startswith(libraries)]
    place = f", line {own[-1].lineno} ({own[-1].line})".removesuffix(" ()") if own else ""
    cause = error.__cause__ if isinstance(error.__cause__, Untraceable) else error
    if isinstance(cause, Untraceable):
        return InputError(f"{where}{place}: cannot be traced: {cause}")
    return InputError(
        f"{where}{place}: cannot be traced: {type(error).__name__}: {str(error).rstrip('.')}. "
        "Write it with arithmetic, numpy's elementwise functions, np.where and matrix products, "
        "with one entry of `initial` for each entry of y."
    )


def _written(rates: Sequence[Expr], declared: set[str]) -> tuple[list[str], dict[str, str]]:
    """The text of the rates, and definitions for the parts that they share."""
    free = (name for n in count(1) if (name := f"part{n}") not in declared)
    names = {node: next(free) for node in large_parts(rates, max, _DEEP_IF_SHARED, _DEEP)}
    definitions = {name: to_text(node, names, declared) for node, name in names.items()}
    return [names.get(rate) or to_text(rate, names, declared) for rate in rates], definitions


def _compare(call: Call, parsed: Parsed, discrete: bool, where: str) -> None:
    """Refuse a function that tracing misread, such as one with noise or a memory."""
    random = np.random.default_rng(0)
    start = np.array(evaluate(list(parsed.initial.values()), parsed.values), dtype=float)
    for trial in range(_TRIALS):
        t = float(trial) if discrete else trial * 3**trial * random.random()
        y = np.where(start == 0, 0.1 * trial, start) * random.uniform(0.5, 1.5, len(start))
        values = {name: v * random.uniform(0.9, 1.1) for name, v in parsed.values.items()}
        try:
            with np.errstate(all="ignore"):
                real = np.array(call(t, y.copy(), values), dtype=float)
        except (ArithmeticError, ValueError, TypeError):
            continue  # outside the function's domain
        state = dict(zip(parsed.states, y, strict=True))
        traced = np.array(evaluate(parsed.rates, values | state, t), dtype=float)
        # Rounding is judged by how much a slightly different state changes each rate.
        nudged = {name: v * random.uniform(1 - 1e-9, 1 + 1e-9) for name, v in state.items()}
        with np.errstate(all="ignore"):
            slack = abs(np.array(evaluate(parsed.rates, values | nudged, t)) - traced)
            wrong = abs(real - traced) > 1e-7 * abs(real) + slack + 1e-13 * abs(real).max()
        if wrong.any():
            i = int(wrong.argmax())
            raise InputError(
                f"{where}: cannot be traced: on real numbers it gives {real[i]:g} for "
                f"{parsed.states[i]}, and traced it gives {traced[i]:g}. Make it depend on its "
                "arguments alone, with no random numbers, stored values or tests of type."
            )
