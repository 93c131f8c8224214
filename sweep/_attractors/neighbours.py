"""Pairs of attractors that may be one, and which of them plainly are."""

import math

import numpy as np

from sweep._attractors.cells import Cells
from sweep._attractors.graph import extreme, least, members, nearest, ranks
from sweep._attractors.sites import Sites
from sweep_kernels.abi.codes import Outcome

_SMOOTH = 0.05  # the largest step taken on trust, in units of the signature's range
_WINDOW = 24  # attractors of a site that are compared with one attractor


def _ends(rows: np.ndarray, pairs: np.ndarray) -> list[np.ndarray]:
    return [rows.take(end, axis=1) for end in pairs]  # several times faster than indexing


class Atlas:
    """The attractors of one outcome at every site, with a measure of distance between them."""

    def __init__(self, nodes: Cells, sites: Sites, outcome: Outcome) -> None:
        self.nodes, self.sites, self.outcome = nodes, sites, outcome
        self.kind, kinds = ranks(nodes.kind, len(nodes))
        self.key = self.kind * math.prod(sites.counts) + nodes.site  # sorted, as the nodes are
        self.centre = (nodes.low + nodes.high) / 2
        self.floor = extreme(np.minimum, nodes.low, self.kind, kinds)[:, self.kind]
        span = extreme(np.maximum, nodes.high, self.kind, kinds)[:, self.kind] - self.floor
        # Small values are judged by their own size, so a log axis hides no jump among them.
        own = np.minimum(span, np.abs(self.centre) + 0.02 * span)
        self.unit = np.maximum(own, nodes.noise / _SMOOTH)
        self._span = np.maximum(span, nodes.noise / _SMOOTH)
        self._within = self._match(self.key)

    def clearance(self, pairs: np.ndarray) -> np.ndarray:
        """The distance to the closest rival of either end, in the pair's units."""
        rival = np.full(len(self.key), -1)
        rival[self._within[0]] = self._within[1]
        away = np.abs(self.centre[:, rival[pairs]] - self.centre[:, pairs])
        away = (away / self.units(pairs)[:, None]).max(axis=0)
        return np.where((rival[pairs] < 0) | self.nodes.family[pairs], np.inf, away).min(axis=0)

    def units(self, pairs: np.ndarray) -> np.ndarray:
        return np.maximum(*_ends(self.unit, pairs))

    def length(self, pairs: np.ndarray) -> np.ndarray:
        """How far apart the centres lie."""
        steps = np.subtract(*_ends(self.centre, pairs)) / self.units(pairs)
        return np.sqrt((steps**2).sum(axis=0))

    def gap(self, pairs: np.ndarray) -> np.ndarray:
        """The widest empty stretch between the boxes, beyond their noise."""
        low, high = _ends(self.nodes.low, pairs), _ends(self.nodes.high, pairs)
        empty = np.maximum(low[0] - high[1], low[1] - high[0])
        empty -= np.maximum(*_ends(self.nodes.noise, pairs))
        return (empty / self.units(pairs)).max(axis=0, initial=0.0)

    def heights(self) -> np.ndarray:
        """The signatures, from 0 to 1 over the range of their kind."""
        span = extreme(np.maximum, self._span, self.kind, self.kind[-1] + 1)[:, self.kind]
        return (self.centre - self.floor) / span

    def places(self) -> tuple[np.ndarray, np.ndarray]:
        """Coordinates of order one: of the parameters, and of those and the signature."""
        parameters = self.sites.positions(self.nodes.point)
        return parameters, np.concatenate([parameters / 2, self.heights()])

    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Neighbouring attractors (2, n), and whether the step between them is plainly smooth."""
        found = [(self._within, np.zeros(self._within.shape[1], bool))]
        if self.sites.lattice:
            found += [self._along(direction) for direction in range(len(self.sites.counts))]
        else:
            found.append(self._scattered())
        pairs = np.sort(np.concatenate([pairs for pairs, _ in found], axis=1), axis=0)
        smooth = np.concatenate([smooth for _, smooth in found])
        once = least(~smooth, ranks(pairs, len(smooth))[0])
        return pairs[:, once], smooth[once]

    def _match(self, wanted: np.ndarray) -> np.ndarray:
        """Each node with the most similar other node at the site `wanted`, if there is one."""
        first, count = self._run(wanted)
        nodes = np.arange(len(wanted))
        if count.max() <= 1:  # as on most maps: there is nothing to choose
            return np.array([nodes, first])[:, (count > 0) & (first != nodes)]
        own_first, own_count = self._run(self.key)
        # The nodes of a crowded site are sorted, so the match is at about the same place.
        middle = (nodes - own_first) * count // own_count
        first = first + np.clip(middle - _WINDOW // 2, 0, np.maximum(count - _WINDOW, 0))
        best, shortest = np.full(len(nodes), -1), np.full(len(nodes), np.inf)
        for offset in range(min(int(count.max()), _WINDOW)):
            a = np.flatnonzero((count > offset) & (first + offset != nodes))
            length = self.length(np.array([a, first[a] + offset]))
            closer = length < shortest[a]
            a = a[closer]
            best[a], shortest[a] = first[a] + offset, length[closer]
        return np.array([nodes, best])[:, best >= 0]

    def _run(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first = np.searchsorted(self.key, keys)
        return first, np.searchsorted(self.key, keys, side="right") - first

    def _along(self, direction: int) -> tuple[np.ndarray, np.ndarray]:
        counts, size = self.sites.counts, len(self.key)
        stride = math.prod(counts[direction + 1 :])
        step = self.nodes.site // stride % counts[direction]
        forward = self._match(np.where(step + 1 < counts[direction], self.key + stride, -1))
        backward = self._match(np.where(step > 0, self.key - stride, -1))
        a, b = forward
        back, behind, ahead = np.full(size, -1), np.zeros(size), np.zeros(size)
        back[backward[0]] = backward[1]
        behind[backward[0]], ahead[a] = self.gap(backward), self.gap(forward)
        # If parallel branches move by their own spacing, the nearest is the wrong one.
        # That shows as attractors left over at both sites.
        mutual = back[b] == a
        (first, here), there = self._run(self.key[a]), self._run(self.key[b])[1]
        paired = np.bincount(first, mutual, size)[first] == np.minimum(here, there)
        width = ((self.nodes.high - self.nodes.low) / self.unit).max(axis=0)
        usual = np.maximum(3 * np.maximum(behind[a], ahead[b]), np.maximum(width[a], width[b]) / 2)
        smooth = ahead[a] <= np.minimum(usual, _SMOOTH)
        onward = np.full(size, -1)
        onward[a] = b
        steep = np.flatnonzero(~smooth)
        start, end = a[steep], b[steep]
        smooth[steep] = self._in_line(back[start], start, end) | self._in_line(
            onward[end], end, start
        )
        smooth &= mutual & paired
        pairs = np.concatenate([forward, backward], axis=1)
        return pairs, np.concatenate([smooth, np.zeros(backward.shape[1], bool)])

    def _in_line(self, before: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Whether the step from `a` to `b` is much like the one that led to `a`."""
        unit = self.units(np.array([a, b]))
        first, middle, last = _ends(self.centre, np.array([before, a, b]))
        step = (last - middle) / unit
        bend = step - (middle - first) / unit
        return (before >= 0) & (np.abs(bend).max(axis=0) <= 0.5 * np.abs(step).max(axis=0))

    def _scattered(self) -> tuple[np.ndarray, np.ndarray]:
        parameters, joint = self.places()
        count = min(2 * len(parameters) + 2, 10)
        similar, beside = (
            np.concatenate([own[nearest(at[:, own], most)] for own in members(self.kind)], axis=1)
            for at, most in ((joint, count), (parameters, 2))
        )
        pairs = np.concatenate([similar, beside], axis=1)
        smooth = (self.gap(pairs) <= _SMOOTH) & (self.key[pairs[0]] != self.key[pairs[1]])
        return pairs, smooth
