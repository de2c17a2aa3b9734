"""The most promising smaller nets, and the equivalents of a net."""

import math
from collections.abc import Callable, Iterator
from itertools import combinations, permutations

import numpy as np

from synth.circuit.graph import Kind
from synth.methods.search.net import KIND, Draft, Net
from synth.methods.search.refine import Fitted
from synth.optimise.pruning import Surgeon
from synth.symbolic.rules import rule

_RESTRAINT = 0.01  # of the allowed cost: see `Surgeon`


def shrink_net(parent: Fitted, allowed: float, count: int) -> list[Net]:
    """Return nets without up to `count` elements, each opened and shorted, whose loss may cost under `allowed`."""
    net, logs = parent.net, np.array(parent.net.logs)
    if not len(logs):
        return []
    edges, everything = len(net.edges), np.arange(len(logs))
    surgeon = Surgeon.of(parent.curvature, _RESTRAINT * min(allowed, 1e3 * parent.cost + 1e-3))
    change = np.where(everything < edges, 1, np.sinh(2 * np.minimum(abs(logs), 3)) / 2)
    price = change**2 * surgeon.prices
    children = []
    for k in [k for k in np.argsort(price).tolist() if k <= parent.twins[k] and parent.cost + price[k] < allowed][
        :count
    ]:
        lost = sorted({k, int(parent.twins[k])})
        to_open = surgeon.compensate(
            lost, np.array([-change[j] * (np.sign(logs[j]) if j >= edges else 1) for j in lost])
        )
        for short in (False, True) if k < edges else (False,):
            draft = Draft.of(net.follow(-to_open if short else to_open))
            if all(remove_value(draft, net, j, short) for j in lost):
                draft.tidy()
                children.append(draft.net())
    return children


def remove_value(draft: Draft, net: Net, value: int, short: bool) -> bool:
    if value >= len(net.edges):
        del draft.couplings[net.pairs[value - len(net.edges)]]
    elif short:
        return draft.short(value)
    else:
        del draft.edges[value]
    return True


def equivalents(net: Net) -> Iterator[Net]:
    """Yield the same response from another graph, which may merge with its neighbours or grow in other ways."""
    for rewrite in () if net.names else (_twins, _meshes, _stars):  # a named element keeps its place
        for draft in rewrite(net):
            draft.tidy()
            yield draft.net()


def choose_physical(net: Net) -> Net:
    """Return the twin that engineers draw: R + (R|L) for skin effect, and C + (R|C) for oxide over a substrate.

    Elsewhere C|(C+R) stays, as that is how the loss of a dielectric is drawn.
    """

    def is_unusual(name: str, a: int, c: int) -> bool:
        kinds = KIND[net.edges[a][2]], KIND[net.edges[c][2]]
        is_substrate = kinds == (Kind.C, Kind.R) and 0 in net.edges[a][:2]
        return name == "series twin" and (is_substrate or Kind.C not in kinds)

    twins = () if net.names else (draft.net() for draft in _twins(net, is_unusual))
    twin = next((own for own in twins if own.size <= net.size), None)
    return choose_physical(twin) if twin else net


def _twins(net: Net, is_wanted: Callable[[str, int, int], bool] = lambda *_: True) -> Iterator[Draft]:
    """a|(b+c) and a+(b|c), where a and b are of one kind. The rules hold for the impedance of any kinds."""
    for node, edges in enumerate(net.touching):
        if node <= net.ports or len(edges) not in (2, 3):
            continue
        far = {edge: sum(net.edges[edge][:2]) - node for edge in edges}
        for b, c in permutations(edges, 2):
            if len(edges) == 2:
                name = "series twin"
                outer = [edge for edge in net.touching[far[b]] if {*net.edges[edge][:2]} == {far[b], far[c]}]
            else:
                name = "parallel twin"
                outer = [edge for edge in edges if far[edge] != far[b] == far[c]]
            for a in outer:
                is_alike = net.edges[a][2] == net.edges[b][2] != net.edges[c][2]
                if is_alike and net.coupled.isdisjoint((a, b, c)) and is_wanted(name, a, c):
                    draft, impedances = Draft.of(net), [math.exp(-net.logs[edge]) for edge in (a, b, c)]
                    start, end = far[b if len(edges) == 2 else a], far[c]
                    ends = [(start, node), (node, end)] if len(edges) == 2 else [(start, end), (start, node)]
                    for edge, new, z in zip(
                        (a, b, c), [*ends, (node, end)], rule(name).function(*impedances), strict=True
                    ):
                        draft.edges[edge][:2], draft.logs[edge] = new, -math.log(z)
                    yield draft


def _meshes(net: Net) -> Iterator[Draft]:
    for node, edges in enumerate(net.touching):
        if node > net.ports and len(edges) == 3 and _are_alike(net, edges):
            draft, y = Draft.of(net), {edge: math.exp(net.logs[edge]) for edge in edges}
            for first, second in combinations(edges, 2):
                a, b = (sum(net.edges[edge][:2]) - node for edge in (first, second))
                (mesh,) = rule("star-mesh").function(y[first], y[second], sum(y.values()))
                draft.add(a, b, net.edges[first][2], math.log(mesh))
            for edge in edges:
                del draft.edges[edge]
            yield draft


def _stars(net: Net) -> Iterator[Draft]:
    """Delta-Y is the dual of the star-mesh rule."""
    between = {(min(a, b), max(a, b), order): k for k, (a, b, order) in enumerate(net.edges)}
    for (a, b, order), first in between.items():
        for c in range(b + 1, net.nodes):
            edges = [first, between.get((b, c, order), -1), between.get((a, c, order), -1)]
            if min(edges) >= 0 and _are_alike(net, edges):
                draft, z = Draft.of(net), [math.exp(-net.logs[edge]) for edge in edges]
                centre = draft.new_node()
                for k, corner in enumerate((a, b, c)):
                    draft.add(corner, centre, order, -math.log(rule("star-mesh").function(z[k], z[k - 1], sum(z))[0]))
                    del draft.edges[edges[k]]
                yield draft


def _are_alike(net: Net, edges: list[int]) -> bool:
    return len({net.edges[edge][2] for edge in edges}) == 1 and net.coupled.isdisjoint(edges)
