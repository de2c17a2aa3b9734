"""Solving and refining several nets at once, by least squares on the logs of their values.

The nets are padded to one size, so each step is a few large array operations. With v the voltage across an edge and
i its current for a unit drive at each port,  dS / d log = -(v i' + i v').
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from synth.arrays import Complexes, Flags, Indices, Reals
from synth.circuit.elimination import solve_ports
from synth.methods.search.net import Net
from synth.methods.search.score import Score
from synth.optimise.least_squares import NormalEquations, minimise_batch
from synth.optimise.linearise import Changes, combine, linearise

_LEAK = 1e-13  # from each node to the reference, so that a piece that has come loose is not singular
_LARGEST_STEP = 2.0
_SAME = 1e-5  # two fingerprints that are this close belong to mirror images


class Fitted(NamedTuple):
    net: Net
    cost: float  # without the score's floor
    curvature: Reals  # J J'
    twins: Indices  # the mirror image of each value, which may be itself
    is_converged: bool


class Solution(NamedTuple):
    """One net, for a unit drive at each port."""

    potentials: Complexes  # (nodes, N, F), without the reference
    currents: Complexes  # (edges, N, F)
    residual: Reals
    jacobian: Reals  # (values, rows)


@dataclass(frozen=True, eq=False)
class Batch:
    incidence: Reals  # (nets, edges, nodes), without the reference
    orders: Indices  # (nets, edges), from 0 for an inductor
    pairs: Indices  # (nets, couplings, 2)
    used: Flags  # (nets, edges + couplings)
    grounded: Reals  # (nets, nodes, nodes): the terminations, and the padding
    by_order: Reals  # (nets, 3, nodes, edges): the incidence of the inductors, of the resistors and of the capacitors
    coupled: Indices  # (nets, some): the coupled edges, filled up with others
    places: Indices  # (nets, couplings, 2): those of the pairs among the coupled edges

    @classmethod
    def of(cls, nets: Sequence[Net]) -> tuple[Batch, Reals]:
        """Return the batch, and the logs of its values."""
        table, pairs = _pad([net.edges for net in nets], 3), _pad([net.pairs for net in nets], 2)
        used = np.concatenate([table[:, :, 0] != table[:, :, 1], pairs[:, :, 0] != pairs[:, :, 1]], axis=1)
        logs = np.zeros(used.shape)
        logs[used] = [log for net in nets for log in net.logs]
        nodes = max(net.nodes for net in nets)
        unit, index = np.eye(nodes, nodes - 1, -1), np.arange(1, nodes)
        diagonal = _LEAK + ((index <= nets[0].ports) | (index >= np.array([[net.nodes] for net in nets])))
        incidence, orders = unit.take(table[:, :, 0], 0) - unit.take(table[:, :, 1], 0), table[:, :, 2] + 1
        by_order = (orders[:, None, None] == np.arange(3)[:, None, None]) * incidence.mT[:, None]
        grounded = diagonal[:, :, None] * unit[1:]
        return cls(incidence, orders, pairs, used, grounded, by_order, *_gather_coupled(pairs, orders.shape[1])), logs

    def __getitem__(self, chosen: Indices) -> Batch:
        return Batch(*[array.take(chosen, 0) for array in vars(self).values()])

    def solve(self, logs: Reals, score: Score) -> tuple[Complexes, Reals, Flags]:
        """Return the results of `solve_ports` and of `linearise`, and whether the inductances store energy."""
        admittances, is_valid = self.admittances(logs)
        matrices = self.by_order @ admittances[:, None]
        matrices[:, 1] += self.grounded
        ports, changes = np.arange(score.ports), Changes(-self.incidence, admittances, self.orders, score.powers)
        unknowns = solve_ports(matrices, score.powers, ports)
        changes = self._with_couplings(changes, logs) if self.pairs.size else changes
        return unknowns, linearise(unknowns, ports, changes, score), is_valid

    def admittances(self, logs: Reals) -> tuple[Reals, Flags]:
        """From potentials to each edge's current over its power of s, and whether the inductances store energy."""
        nets, edges, _ = self.incidence.shape
        if not self.pairs.size:
            return np.exp(logs)[:, :, None] * self.incidence, np.ones(nets, bool)
        every, involved, places = np.arange(nets)[:, None], self.coupled, self.places
        factors = np.zeros((nets, involved.shape[1], involved.shape[1]))
        factors[every, places[:, :, 0], places[:, :, 1]] = np.tanh(logs[:, edges:])
        sizes, axes = np.linalg.eigh(factors + factors.mT + np.eye(involved.shape[1]))
        root = np.exp(logs[:, :edges, None] / 2)
        scaled = root * self.incidence
        scaled[every, involved] = axes @ (axes.mT @ scaled[every, involved] / np.maximum(sizes, 1e-8)[:, :, None])
        return root * scaled, sizes[:, 0] > 1e-7

    def _with_couplings(self, changes: Changes, logs: Reals) -> Changes:
        """A mutual inductance M changes S by  2 s dM (i j' + j i'),  for the currents i and j of its inductors."""
        nets, edges = np.arange(len(logs))[:, None], self.orders.shape[1]
        (left, right, orders, powers), first, second = changes, self.pairs[:, :, 0], self.pairs[:, :, 1]
        mutual = np.exp(-(logs[nets, first] + logs[nets, second]) / 2) / np.cosh(logs[:, edges:]) ** 2
        return Changes(
            np.concatenate([left, right[nets, first] * (2 * mutual * self.used[:, edges:])[:, :, None]], axis=1),
            np.concatenate([right, right[nets, second]], axis=1),
            np.concatenate([orders, np.zeros_like(first)], axis=1),
            powers,
        )


def _pad(lists: Sequence[Sequence[tuple[int, ...]]], width: int) -> Indices:
    """Return the tuples as (lists, the most, width), filled up with zeros."""
    most, flat = max(map(len, lists)), list[int]()
    for own in lists:
        flat += chain(*own, [0] * (width * (most - len(own))))
    return np.array(flat, int).reshape(len(lists), most, width)


def _gather_coupled(pairs: Indices, edges: int) -> tuple[Indices, Indices]:
    """Return `coupled` and `places`, with which only a small part of each inductance matrix needs to be inverted."""
    if not pairs.size:
        return pairs[:, :, 0], pairs
    every, is_coupled = np.arange(len(pairs))[:, None, None], np.zeros((len(pairs), edges), bool)
    is_coupled[every, pairs] = True
    counts = is_coupled.cumsum(axis=1)
    return (~is_coupled).argsort(kind="stable")[:, : counts.max()], counts[every, pairs] - 1


def solve_net(net: Net, score: Score) -> Solution:
    batch, logs = Batch.of([net])
    (unknowns,), (rows,), _ = batch.solve(logs, score)
    potentials = unknowns[:-1]
    currents = combine(batch.admittances(logs)[0][0], potentials) * score.powers[batch.orders[0], None]
    return Solution(potentials, currents, rows[-1], rows[:-1])


def refine_nets(
    nets: Sequence[Net], score: Score, widths: Sequence[int], stall: float, handicap: Reals
) -> tuple[list[Fitted], int]:
    """Return the nets in order, and the number of solves. The other arguments are those of `minimise_batch`."""
    batch, logs = Batch.of(nets)
    limits = score.bounds[np.concatenate([batch.orders, np.full(batch.pairs.shape[:2], 3)], axis=1)]
    for k, net in enumerate(nets):
        for edge, name in enumerate(net.names):
            if name in score.held:
                limits[k, edge] = score.held[name].clip(*limits[k, edge])
    least, most = limits.transpose(2, 0, 1) * batch.used
    logs = logs.clip(least, most)
    (_, rows, is_valid), part, solves = batch.solve(logs, score), batch, len(nets)
    twins, signs, is_symmetric = _twins(rows[:, :-1], score)

    def move(active: Indices, step: Reals) -> tuple[Reals, NormalEquations]:
        nonlocal part, solves
        if len(active) < len(part.used):  # nets only ever drop out
            part = batch[active]
        if score.mirror is not None:
            step = (step + signs[active] * step[np.arange(len(step))[:, None], twins[active]]) / 2
        step *= _LARGEST_STEP / np.maximum(abs(step).max(axis=1, keepdims=True), _LARGEST_STEP)
        trial = np.minimum(np.maximum(logs[active] + step, least[active]), most[active])
        solves += len(active)
        return trial, NormalEquations.of(*part.solve(trial, score)[1:])

    equations = NormalEquations.of(rows, is_valid & is_symmetric)
    is_converged, (cost, curvature, _) = minimise_batch(logs, equations, move, widths, stall, handicap), equations
    results, places = [], batch.used.cumsum(axis=1) - 1
    for k, net in enumerate(nets):
        own = batch.used[k] if net.pairs else slice(len(net.edges))
        net = net.with_logs(logs[k, own].tolist())
        results.append(
            Fitted(net, float(cost[k]), curvature[k, own][:, own], places[k, twins[k, own]], is_converged[k])
        )
    return results, solves


def matches(prints: Reals, images: Reals) -> tuple[Indices, Flags]:
    """For each image along the last axis, the nearest print, and whether it is the same. Itself comes first."""
    gaps = abs(images[..., :, None] - prints[..., None, :]) / (abs(images[..., None]) + 1e-300)
    gaps -= np.eye(prints.shape[-1]) * (gaps < _SAME)
    return gaps.argmin(axis=-1), gaps.min(axis=-1) < _SAME


def _twins(jacobian: Reals, score: Score) -> tuple[Indices, Reals, Flags]:
    """Mirror images are known by their effects on S, which also finds those that the graph does not show."""
    nets, values, _ = jacobian.shape
    if score.mirror is None or not values:
        return np.arange(values) + np.zeros((nets, 1), int), np.ones((nets, values)), np.ones(nets, bool)
    prints, images = (jacobian @ score.probes).transpose(2, 0, 1)
    twins, found = matches(abs(prints), abs(images))
    return twins, np.where(images * np.take_along_axis(prints, twins, 1) < 0, -1.0, 1.0), np.asarray(found.all(axis=1))
