"""The same expressions in fewer operations, by gathering what is constant along a trajectory.

Only the terms of one sum, or the factors of one product, change places. No bracket is multiplied
out and no quotient is touched, so `x - K` and `1 - x/K` stay exactly zero at x = K.
"""

from collections import Counter
from collections.abc import Sequence

from sweep_kernels.symbolic.expr import ONE, ZERO, Expr, apply, depending_on, walk

Term = tuple[Expr, Expr]  # a constant factor, and the rest


def regrouped(roots: Sequence[Expr], variables: Sequence[Expr]) -> list[Expr]:
    """For instance, `b - x + d - c*x` becomes `(b + d) - (1 + c)*x`."""
    nodes, varying = walk(roots), depending_on(roots, variables)
    uses = Counter([*roots, *(arg for node in nodes for arg in node.args)])
    sums = {node for node in nodes if node in varying and node.op in ("add", "sub")}
    # A sum goes on to its left, as one typed without brackets does, unless that part is shared.
    inner = {left for node in sums if (left := node.args[0]) in sums and uses[left] == 1}
    done: dict[Expr, Expr] = {}
    products: dict[Expr, Term] = {}

    def term(node: Expr) -> Term:
        if node not in varying:
            return node, ONE
        return products[node] if node in products and uses[node] == 1 else (ONE, done[node])

    for node in nodes:
        if node not in varying or not node.args:
            done[node] = node
        elif node in sums:
            if node not in inner:
                links = [node]
                while links[-1].args[0] in inner:
                    links.append(links[-1].args[0])
                later = [(link.op == "sub", term(link.args[1])) for link in reversed(links)]
                done[node] = _sum([(False, term(links[-1].args[0])), *later])
        elif node.op == "mul":
            (a, x), (b, y) = map(term, node.args)
            products[node], done[node] = (a * b, x * y), a * b * (x * y)
        else:
            done[node] = apply(node.op, *(done[arg] for arg in node.args))
    return [done[root] for root in roots]


def _sum(terms: Sequence[tuple[bool, Term]]) -> Expr:
    """Each term comes with whether it is subtracted."""
    gathered: dict[Expr, tuple[bool, Expr]] = {}
    for minus, (factor, rest) in terms:
        sign, before = gathered.get(rest, (minus, ZERO))
        gathered[rest] = sign, before + factor if sign == minus else before - factor
    total = ZERO
    for rest, (minus, factor) in gathered.items():
        total = total - factor * rest if minus else total + factor * rest
    return total
