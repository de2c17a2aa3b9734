"""One order of a family, with every element that it may have. A member of it has some of them.

An absent element leaves its branch: it is a short where it was in series, and an open where it was in parallel. A
branch with nothing left is open, unless it is a lead, which is a short.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import networkx as nx

from synth.circuit.branch import SHORT, Branch, Leaf, canonical, join, leaves
from synth.circuit.graph import GROUND, Circuit, Element, Kind, Value
from synth.circuit.wiring import wire


class Place(NamedTuple):
    """A branch between two nodes."""

    start: str
    end: str
    branch: Branch
    is_lead: bool = False


@dataclass(frozen=True, eq=False)
class Template:
    ports: tuple[str, ...]
    places: tuple[Place, ...]
    couplings: Mapping[str, tuple[str, str]]
    backbone: frozenset[str]  # the elements of every member
    starts: tuple[frozenset[str], ...]  # the members that a closed form may give, from the backbone up
    options: tuple[frozenset[str], ...]  # each comes and goes as one
    roles: Mapping[str, str]
    patterns: Mapping[str, str]  # the name of each element in the family's file
    repeats: tuple[tuple[tuple[str, ...], ...], ...] = ()  # for each repeated part, the names in each of its copies
    arms: tuple[Branch, ...] = ()  # of a ladder from port 1, or the sections of the windings in turn

    @cached_property
    def kinds(self) -> dict[str, Kind]:
        found = {leaf.name: leaf.kind for place in self.places for leaf in leaves(place.branch)}
        return found | dict.fromkeys(self.couplings, Kind.K)

    @cached_property
    def homes(self) -> dict[str, int]:
        """The number of each element's place."""
        return {leaf.name: k for k, place in enumerate(self.places) for leaf in leaves(place.branch)}

    @cached_property
    def needs(self) -> dict[str, set[str]]:
        """What each element hangs on: its inductors, or the first element of each bracket that it is in."""
        found = {name: set(self.couplings.get(name, ())) for name in self.kinds}
        for group in (inner for place in self.places for inner in _brackets(place.branch)):
            first, *others = leaves(group)
            for leaf in others if self.backbone.isdisjoint(leaf.name for leaf in leaves(group)) else ():
                found[leaf.name].add(first.name)
        return found

    def allows(self, names: Collection[str]) -> bool:
        """Tell whether these elements make a member."""
        return self.backbone.issubset(names) and all(self.needs[name].issubset(names) for name in names)

    def build(self, values: Mapping[str, Value]) -> Circuit:
        """Return the member that has just these elements."""
        if (names := frozenset(values)) not in self._members:
            kept = ((place, keep_leaves(place.branch, names)) for place in self.places)
            branches = [(place.start, place.end, own or SHORT) for place, own in kept if own or place.is_lead]
            self._members[names] = connect(self.ports, branches, self.couplings, values)
            return self._members[names]
        wired = self._members[names]
        elements = (Element(e.kind, e.name, e.nodes, values[e.name], e.inductors) for e in wired.elements)
        return Circuit(wired.ports, tuple(elements))

    @cached_property
    def _members(self) -> dict[frozenset[str], Circuit]:
        """The members that have been wired up, with any values."""
        return {}


def connect(
    ports: Sequence[str],
    branches: Sequence[tuple[str, str, Branch]],
    couplings: Mapping[str, tuple[str, str]],
    values: Mapping[str, Value],
) -> Circuit:
    """Wire up the branches, and those of the couplings that have a value."""
    plain = wire(ports, branches, (values[leaf.name] for *_, branch in branches for leaf in leaves(branch)))
    coupled = [Element(Kind.K, name, (), values[name], pair) for name, pair in couplings.items() if name in values]
    return replace(plain, elements=(*plain.elements, *coupled)) if coupled else plain


def keep_leaves(branch: Branch, names: Collection[str]) -> Branch | None:
    """Return the branch with only these of its elements, or None if it has none of them."""
    if isinstance(branch, Leaf):
        return branch if branch.name in names else None
    if branch.names.isdisjoint(names):
        return None
    return join(branch.series, *[kept for part in branch.parts if (kept := keep_leaves(part, names))])


def mirror_images(template: Template, turn: Sequence[int]) -> dict[str, str] | None:
    """Return what each element becomes when port k goes to `turn[k]`, or None if the template lacks that symmetry."""
    same, turned = (_sort_by_surroundings(template, order) for order in (range(len(turn)), turn))
    nodes = {node: image for (_, node), (_, image) in zip(turned, same, strict=True)}
    is_alike = [key for key, _ in same] == [key for key, _ in turned]
    if not is_alike or any(
        {nodes[place.start], nodes[place.end]} != set(template.places[nodes[k]][:2])
        for k, place in enumerate(template.places)
    ):
        return None
    images = {
        leaf.name: image.name
        for k, place in enumerate(template.places)
        for leaf, image in zip(leaves(place.branch), leaves(template.places[nodes[k]].branch), strict=True)
    }
    by_pair = {frozenset(pair): name for name, pair in template.couplings.items()}
    images |= {name: by_pair.get(frozenset(images[coil] for coil in pair), name) for pair, name in by_pair.items()}
    return images if all(template.kinds[a] == template.kinds[b] for a, b in images.items()) else None


def _sort_by_surroundings(template: Template, order: Sequence[int]) -> list[tuple[str, Any]]:
    """Return the nodes and the places' numbers, each with a hash of what surrounds it when port k is `order[k]`.

    That tells them apart in any circuit that a family makes, and a search for an isomorphism can take hours.
    """
    graph = nx.Graph()
    for k, place in enumerate(template.places):
        graph.add_node(k, label=f"{canonical(place.branch)} {place.is_lead}")
        graph.add_nodes_from(place[:2], label="node")
        graph.add_edges_from([(k, place.start), (k, place.end)])
    graph.add_node(GROUND, label="reference")
    for node in set(template.ports):
        graph.add_node(node, label=str(sorted(order[k] for k, port in enumerate(template.ports) if port == node)))
    hashes = nx.weisfeiler_lehman_subgraph_hashes(graph, node_attr="label", iterations=len(graph) // 3 + 2)
    return sorted(((own[-1], node) for node, own in hashes.items()), key=lambda pair: pair[0])


def _brackets(branch: Branch) -> Iterator[Branch]:
    for part in () if isinstance(branch, Leaf) else branch.parts:
        if not isinstance(part, Leaf):
            yield part
            yield from _brackets(part)
