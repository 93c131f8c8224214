"""What an expression is a product of."""

import math
from collections.abc import Sequence

from sweep_kernels.symbolic.expr import ONE, ZERO, Expr, apply, depending_on, substitute, walk


def denominators(roots: Sequence[Expr]) -> list[Expr]:
    return [
        node.args[node.op == "div"]
        for node in walk(roots)
        if node.op == "div" or (node.op == "pow" and node.args[1].value < 0)
    ]


def factors(roots: Sequence[Expr], least_power: float = math.inf) -> list[Expr]:
    """What the roots are products of, less their denominators.

    A power of at least `least_power` counts as its base.
    """
    found, waiting = [], list(roots)
    for node in waiting:
        raised = node.op == "pow" and node.args[1].value >= least_power
        if raised or node.op in ("mul", "div", "neg"):
            waiting += node.args[: 2 if node.op == "mul" else 1]
        else:
            found.append(node)
    return found


def per_capita(rate: Expr, state: Expr) -> Expr | None:
    """The g in `rate = state * g`, if the equation is written so that there is one."""
    over: dict[Expr, Expr] = {state: ONE, ZERO: ZERO}
    for node in walk([rate]):
        op, args = node.op, node.args
        if not any(arg in over for arg in args):
            continue
        a, b = args[0], args[-1]
        if op in ("add", "sub", "neg") and a in over and b in over:
            over[node] = apply(op, *(over[arg] for arg in args))
        elif op in ("mul", "div") and a in over:
            over[node] = apply(op, over[a], b)
        elif op == "mul":
            over[node] = a * over[b]
        elif op == "pow" and b.op == "number" and b.value >= 1:
            over[node] = over[a] * a ** (b.value - 1)
        elif op == "if" and args[1] in over and b in over:
            over[node] = apply("if", a, over[args[1]], over[b])
    g = over.get(rate)
    if g is None:
        return None
    # With a pole of g at zero, as in x/abs(x), the state can reach zero after all.
    return None if ZERO in substitute(denominators([g]), {state: ZERO}) else g


def degree(root: Expr, state: Expr) -> float:
    """The p in `root = state^p * (what does not hold the state)`, or else 0."""
    powers, holding = {state: 1.0}, depending_on([root], [state])
    for node in walk([root]):
        if node in holding and node.args:
            a, b = (powers.get(arg, 0.0) for arg in (node.args[0], node.args[-1]))
            exponent = node.args[-1].value if node.args[-1].op == "number" else math.nan
            rules = {"mul": a + b, "div": a - b, "pow": a * exponent, "sqrt": a / 2}
            powers[node] = a if node.op in ("neg", "abs") else rules.get(node.op, math.nan)
    return 0.0 if math.isnan(power := powers.get(root, 0.0)) else power
