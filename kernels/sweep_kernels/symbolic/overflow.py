"""Terms such as `exp(u)/(1 + exp(u))`, rewritten to keep their value where a part overflows.

That part then dwarfs the rest of its sum. A quotient no longer depends on its size, and a
logarithm or a power of the sum needs only its logarithm. Elsewhere the arithmetic is as typed.
"""

from collections.abc import Sequence

from sweep_kernels.symbolic.calculus import derivative
from sweep_kernels.symbolic.expr import ZERO, Expr, apply, depending_on, substitute, walk
from sweep_kernels.symbolic.factors import denominators

_DWARFS = 1e100  # times the rest; the derivatives still fit in a float


def _is_whole(node: Expr) -> bool:
    return node.op == "number" and node.value % 1 == 0


def _explosive(node: Expr, varying: set[Expr]) -> bool:
    """Whether it can overflow before a state does, as a ratio does while a species dies out."""
    if node.op == "pow" and (not _is_whole(node.args[1]) or node.args[1].value > 2):
        return True
    below = node.args[1:] if node.op == "div" else denominators(node.args[:1])
    return node.op == "exp" or (
        node.op in ("div", "pow") and any(x.op == "symbol" and x in varying for x in below)
    )


def _terms(total: Expr) -> list[Expr]:
    """The parts in which a sum or a product may be linear."""
    found = [total]
    for node in found:
        if node.op in ("add", "sub", "neg", "mul"):
            found += [arg for arg in node.args if arg not in found]
    return found


def _slope(total: Expr, part: Expr) -> Expr | None:
    """The k in `total = rest + k*part`."""
    slope = derivative(total, part)
    return None if slope is ZERO or part in walk([slope]) else slope


def _guarded(node: Expr, part: Expr, total: Expr) -> Expr | None:
    slope, rest = _slope(total, part), substitute([total], {part: ZERO})[0]
    if slope is None or rest is ZERO:
        return None
    most = _DWARFS * apply("max", 1, apply("abs", rest / slope))
    huge = apply("gt", part, most)
    if node.op == "div":
        if part.op == "pow" and _is_whole(part.args[1]) and not denominators(part.args[:1]):
            return None  # it must stay a visible factor, for its state to be held as a logarithm
        limited = {part: apply("if", huge, most, part)}
        return _slope(node.args[0], part) and substitute([node], limited)[0]
    if part.op == "div":
        return None
    inner, power = part.args[0], part.args[-1]
    size = inner if part.op == "exp" else power * apply("log", apply("abs", inner))
    size = size + apply("log", slope)
    if node.op != "log":
        size = apply("exp", size * (node.args[1] if node.op == "pow" else 0.5))
    return apply("if", huge, size, node)


def without_overflow(roots: Sequence[Expr], variables: Sequence[Expr]) -> list[Expr]:
    varying = depending_on(roots, variables)
    nodes = walk(roots)
    explosive = {node for node in nodes if node in varying and _explosive(node, varying)}
    if not explosive:
        return list(roots)
    done: dict[Expr, Expr] = {}
    for node in nodes:
        args = tuple(done[arg] for arg in node.args)
        done[node] = same = node if args == node.args else apply(node.op, *args)
        if node.op in ("div", "log", "sqrt") or (node.op == "pow" and not _is_whole(node.args[1])):
            total = node.args[node.op == "div"]
            parts = [x for x in _terms(total) if x in explosive]
            if len(parts) == 1:
                done[node] = _guarded(same, done[parts[0]], done[total]) or same
    return [done[root] for root in roots]
