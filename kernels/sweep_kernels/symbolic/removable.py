"""Quotients such as `u/(exp(u) - 1)`, rewritten to be accurate through their 0/0.

Where u is small, the vanishing factor is divided out above and below, with a series for what is
left of the function. Elsewhere the arithmetic is as typed. Each rewriting is an identity, so a true
pole stays one, and the derivatives of the result are accurate too.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from sweep_kernels.symbolic.calculus import derivative
from sweep_kernels.symbolic.expr import (
    ONE,
    ZERO,
    Expr,
    apply,
    substitute,
    symbol,
    walk,
)
from sweep_kernels.symbolic.rounding import ROUNDING
from sweep_kernels.symbolic.terms import Expansion
from sweep_kernels.symbolic.vanishing import CURVED, Vanishing, series, vanishing

_NEAR = symbol("near the zero")  # stands for a test that is known once both sides are
_LONGEST = 16  # a sum or a product of more parts is not looked into, which keeps the work linear
_MOST_POWER = 4
_SUMS, _PRODUCTS = ("add", "sub"), ("mul", "div")


class _Without(NamedTuple):
    """An expression with one factor taken out of it, or out of its denominator."""

    near: Expr  # it holds where all of `small` are small
    either: Expr  # the same where `_NEAR` holds, and the whole expression elsewhere
    small: tuple[Expr, ...] = ()


Factors = dict[Expr, _Without]


def _through(factors: Factors, rebuild: Callable[[Expr], Expr]) -> Factors:
    return {f: _Without(rebuild(w.near), rebuild(w.either), w.small) for f, w in factors.items()}


def _shared(a: Factors, b: Factors, join: Callable[[Expr, Expr], Expr]) -> Factors:
    pairs = {f: (a[f], b[f]) for f in a if f in b}
    return {
        f: _Without(join(v.near, w.near), join(v.either, w.either), _union(v.small, w.small))
        for f, (v, w) in pairs.items()
    }


def _union(*groups: Sequence[Expr]) -> tuple[Expr, ...]:
    return tuple(dict.fromkeys(x for group in groups for x in group))


def _merged(*options: Factors) -> Factors:
    """A factor is taken out of a function if it can be, since plain `x/x` is left alone."""
    merged: Factors = {}
    for factors in options:
        merged |= {f: w for f, w in factors.items() if f not in merged or w.small}
    return dict(list(merged.items())[-2 * _LONGEST :])


def _too_long(node: Expr) -> bool:
    for kind in _SUMS, _PRODUCTS:
        link, count = node, 0
        while link.op in kind and count < _LONGEST:
            link, count = link.args[0], count + 1
        if count == _LONGEST:
            return True
    return False


class _Factoring:
    """The factors with which each expression vanishes, and those at which it has a pole."""

    def __init__(self) -> None:
        self.expansion = Expansion()
        self._known: dict[Expr, tuple[Factors, Factors]] = {}

    def __call__(self, root: Expr) -> tuple[Factors, Factors]:
        stack = [root]
        while stack:
            node = stack.pop()
            if node in self._known:
                continue
            if _too_long(node):
                self.expansion.add(node, opaque=True)
                self._known[node] = {node: _Without(ONE, apply("if", _NEAR, ONE, node))}, {}
            elif missing := [arg for arg in node.args if arg not in self._known]:
                stack += [node, *missing]
            else:
                self.expansion.add(node)
                self._known[node] = {}, {}  # a logarithm's own factors mention it
                zeros, poles = self._of_operands(node)
                self._known[node] = _merged(zeros, self._own(node)), poles
        return self._known[root]

    def _of_operands(self, node: Expr) -> Sequence[Factors]:
        op, args = node.op, node.args
        if not args:
            return {}, {}
        a, b = args[op == "if"], args[-1]
        of_a, of_b = self._known[a], self._known[b]
        if op == "neg":
            return [_through(factors, lambda x: -x) for factors in of_a]
        if op in _PRODUCTS:
            return [
                _merged(
                    _through(left, lambda x: apply(op, x, b)),
                    _through(right, lambda x: apply(op, a, x)),
                )
                for left, right in zip(of_a, of_b if op == "mul" else of_b[::-1], strict=True)
            ]
        if (
            op == "pow"
            and b.op == "number"
            and b.value.is_integer()
            and abs(b.value) <= _MOST_POWER
        ):
            if b.value > 0:
                return [_through(factors, lambda x: a ** (b - 1) * x) for factors in of_a]
            return [_through(factors, lambda x: a ** (b + 1) / x) for factors in of_a[::-1]]
        if op == "if" and args[0].op == "small":  # a double zero loses its factors one by one
            return self._inside(node, Vanishing(a, ONE, args[0].args)), {}
        if op in ("add", "sub", "if"):
            return [
                _shared(left, right, lambda x, y: apply(op, *args[:-2], x, y))
                for left, right in zip(of_a, of_b, strict=True)
            ]
        return {}, {}

    def _own(self, node: Expr) -> Factors:
        if node.op in ("number", "neg", "mul", "div"):
            return {}
        terms, rest, factor = self.expansion.terms[node], ONE, node
        if len(terms) > 1:
            rest, factor = self.expansion.primitive(node)
        own = {factor: _Without(rest, apply("if", _NEAR, rest, node))}
        if len(terms) == 1 and node.op in _SUMS:  # such as `(K + x)/K - 1`
            [(monomial, coefficient)] = terms.items()
            own |= self._inside(node, Vanishing(self.expansion.product(monomial, coefficient), ONE))
        form = vanishing(node, self.expansion)
        return own | self._inside(node, form) if form else own

    def _inside(self, node: Expr, form: Vanishing) -> Factors:
        found = {}
        for factor, without in self(form.u)[0].items():
            near, small = without.near * form.rest, _union(form.small, without.small)
            found[factor] = _Without(near, apply("if", _NEAR, near, node), small)
        return found

    def pairs(self, node: Expr) -> Iterator[tuple[Factors, Factors, Callable[..., Expr]]]:
        """The zeros of one operand of a product, the poles of the other, and how to join them."""
        if node.op in _PRODUCTS:
            left, right = map(self, node.args)
            zeros, poles = right if node.op == "mul" else right[::-1]
            yield left[0], poles, lambda zero, pole: apply(node.op, zero, pole)
            yield zeros, left[1], lambda zero, pole: apply(node.op, pole, zero)


def _cancelled(node: Expr, factoring: _Factoring) -> Expr | None:
    """A product with a factor taken out above and below."""
    for zeros, poles, join in factoring.pairs(node):
        for both in _shared(zeros, poles, join).values():
            if both.small:
                return substitute([both.either], {_NEAR: apply("small", *both.small)})[0]
    return None


def _balanced(node: Expr, factoring: _Factoring) -> Expr | None:
    """A sum whose last two terms have poles that cancel, as in `-m + 1/tanh(u) - 1/u`."""
    if node.op not in _SUMS:
        return None
    left, right = node.args
    options = [(ZERO, left)]
    if left.op in _SUMS:
        options.append((left.args[0], left.args[1] if left.op == "add" else -left.args[1]))
    for before, term in options:
        poles = _shared(factoring(term)[1], factoring(right)[1], lambda a, b: a)
        pair = apply(node.op, term, right)
        if any(pole.small for pole in poles.values()) and (form := series(pair)):
            return before + apply("if", apply("small", *form.small), form.u * form.rest, pair)
    return None


def _coinciding(node: Expr, factoring: _Factoring, variables: set[Expr]) -> Expr | None:
    """A quotient like `(V - a)/(1 - exp(b - V))`, which is 0/0 if the parameters make it so."""
    result = node
    for zeros, poles, join in factoring.pairs(node):
        for below, pole in poles.items():
            if len(pole.small) != 1 or not _is_exponent(pole.small[0], node):
                continue
            for above, zero in zeros.items():
                if above.op == "add" and (found := _same_root(above, below, variables)):
                    ratio, apart = found
                    test = apply("small", *_union(zero.small, pole.small), apart)
                    result = apply("if", test, join(zero.near * ratio, pole.near), result)
    return None if result is node else result


def _is_exponent(u: Expr, node: Expr) -> bool:
    inside = set(walk([u]))
    return any(x.op == "exp" and x.args[0] in inside for x in walk([node]))


def _same_root(a: Expr, b: Expr, variables: set[Expr]) -> tuple[Expr, Expr] | None:
    """For two linear expressions, a/b if they have one root, and a test that they do not."""
    for x in [x for x in walk([a]) if not x.args and x.op != "number"]:
        slopes, offsets = [derivative(a, x), derivative(b, x)], substitute([a, b], {x: ZERO})
        if ZERO in slopes or (variables | {x}).intersection(walk([*slopes, *offsets])):
            continue
        p, q = offsets[0] * slopes[1], offsets[1] * slopes[0]
        near = apply("le", apply("abs", p - q), ROUNDING * apply("abs", p))
        if (apart := apply("not", apply("and", near, slopes[1]))) is not ONE:
            return slopes[0] / slopes[1], apart
    return None


def _suspects(roots: Sequence[Expr]) -> set[Expr]:
    """The products and sums that hold both a division and a function that may vanish."""
    curved, signed, zeros, divided = (set[Expr]() for _ in range(4))
    found = set()
    for node in walk(roots):
        op, args = node.op, node.args
        inner = args if op in (*_SUMS, *_PRODUCTS, "neg", "pow", "if") else ()
        if op in CURVED or curved.intersection(inner):
            curved.add(node)
        if op in ("sub", "neg") or node.value < 0 or signed.intersection(inner):
            signed.add(node)
        if op == "div" or (op == "pow" and args[1].value < 0) or divided.intersection(inner):
            divided.add(node)
        if op in _SUMS:  # positive terms never cancel, but the C of `C + exp(u)` may be negative
            own = node in curved and (node in signed or any(x.op == "symbol" for x in args))
            inner = (args[0].args[1] if args[0].op in _SUMS else args[0], args[1])
            if divided.issuperset(inner) and zeros.intersection(inner):
                found.add(node)
        else:
            own = op in CURVED - {"exp", "pow", "sqrt", "cos", "cosh"}
        if own or zeros.intersection(inner):
            zeros.add(node)
            if op in _PRODUCTS and node in divided:
                found.add(node)
    return found


def _rewritten(roots: Sequence[Expr], rule: Callable[[Expr], Expr | None]) -> list[Expr]:
    if not (suspects := _suspects(roots)):
        return list(roots)
    done: dict[Expr, Expr] = {}
    for node in walk(roots):
        args = tuple(done[arg] for arg in node.args)
        done[node] = node if args == node.args else apply(node.op, *args)
        while node in suspects and (better := rule(done[node])):
            done[node] = better
    return [done[root] for root in roots]


def without_removable_singularities(roots: Sequence[Expr], variables: Sequence[Expr]) -> list[Expr]:
    """`variables` are what changes along a trajectory."""
    factoring, changing = _Factoring(), set(variables)
    roots = _rewritten(roots, lambda x: _cancelled(x, factoring) or _balanced(x, factoring))
    return _rewritten(roots, lambda x: _coinciding(x, factoring, changing))
