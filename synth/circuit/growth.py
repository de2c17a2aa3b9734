"""The rules by which a family grows: a ladder of any order, windings in sections, and parts that repeat."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import accumulate, combinations, pairwise
from string import ascii_lowercase

from synth.circuit.branch import Branch, Leaf, join, leaves, parse_branch, rename_leaves
from synth.circuit.family import Family
from synth.circuit.graph import GROUND, Kind
from synth.circuit.template import Place, Template
from synth.circuit.topology import read_nodes
from synth.circuit.wiring import port_nodes, trim_idle
from synth.errors import InputError

MOST_COPIES = 12
_MOST_ELEMENTS = 1000  # with every copy, in a ladder of five arms or in two windings
_MARKS = {"{n}": "__n", "{m}": "__m", "{k}": "__k"}  # stand in for the counters while a branch is parsed
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth")


@dataclass
class _Drawing:
    """A template that is being laid out. It remembers the pattern and the counters behind each name."""

    family: Family
    places: list[Place] = field(default_factory=list)
    couplings: dict[str, tuple[str, str]] = field(default_factory=dict)
    origins: dict[str, tuple[str, dict[str, str]]] = field(default_factory=dict)
    taken: set[str] = field(default_factory=set)  # the names in lower case, as SPICE reads them
    repeats: list[tuple[tuple[str, ...], ...]] = field(default_factory=list)

    def name(self, pattern: str, counters: dict[str, str]) -> str:
        name = _fill(pattern, counters)
        if not re.fullmatch(r"[RLCK]\w{0,39}", name, re.ASCII) or name.lower() in self.taken:
            raise InputError(f"{pattern!r} does not give a name of its own, of letters, digits and _")
        self.origins[name] = pattern, counters
        self.taken.add(name.lower())
        return name

    def add(self, start: str, end: str, text: str | None, *, is_lead: bool = False, **counters: str) -> Branch | None:
        if text is None or start == end:
            return None
        branch = self._expand(_parse_pattern(text), counters, in_series=is_lead)
        self.places.append(Place(start, end, branch, is_lead))
        return branch

    def couple(self, pattern: str | None, first: Branch, second: Branch, **counters: str) -> None:
        coils = [[leaf.name for leaf in leaves(arm) if leaf.kind == Kind.L] for arm in (first, second)]
        if pattern and all(coils):
            self.couplings[self.name(pattern, counters)] = coils[0][0], coils[1][0]

    def add_listed(self, nodes: dict[str, str], *, with_shunts: bool = True) -> None:
        """Add the file's own branches, leads and couplings, with some `nodes` renamed."""
        for table, is_lead in ((self.family.branches, False), (self.family.leads, True)):
            for key, text in table.items():
                if len(ends := read_nodes(key, "a branch")) != 2:
                    raise InputError(f'the branch {key!r} must be written as in "p1 p2" = "R1+L1"')
                if with_shunts or GROUND not in ends:
                    self.add(nodes.get(ends[0], ends[0]), nodes.get(ends[1], ends[1]), text, is_lead=is_lead)
        for name, pair in self.family.couplings.items():
            if len(set(pair)) != 2 or not all(coil in self.origins and coil[0] == Kind.L for coil in pair):
                raise InputError(f"{name} must couple two inductors of the family")
            self.couplings[self.name(name, {})] = pair[0], pair[1]

    def finish(self, ports: Sequence[str], arms: Sequence[Branch] = ()) -> Template:
        family, origins = self.family, self.origins
        backbone = {name for name, (pattern, at) in origins.items() if pattern in family.backbone and _is_first(at)}
        firsts = [{name for name, (pattern, _) in origins.items() if pattern in group} for group in family.first]
        groups, bound = list[set[str]](), set(backbone)
        for patterns in family.together:
            by_counters: dict[object, set[str]] = {}
            is_everywhere = any("*" in pattern for pattern in patterns)
            for name, (pattern, at) in origins.items():
                if (pattern.replace("{n}", "*") if is_everywhere else pattern) in patterns and name not in backbone:
                    by_counters.setdefault(None if is_everywhere else tuple(at.items()), set()).add(name)
            groups += by_counters.values()
            bound.update(*() if is_everywhere else by_counters.values())
        options = dict.fromkeys(map(frozenset, [*groups, *({name} for name in origins if name not in bound)]))
        roles = {name: _fill(family.roles.get(pattern, ""), at) for name, (pattern, at) in origins.items()}
        return Template(
            tuple(ports),
            tuple(self.places),
            self.couplings,
            frozenset(backbone),
            tuple(accumulate(firsts, frozenset.union, initial=frozenset(backbone))),
            tuple(options),
            roles,
            {name: pattern for name, (pattern, _) in origins.items()},
            tuple(self.repeats),
            tuple(arms),
        )

    def _expand(self, branch: Branch, counters: dict[str, str], *, in_series: bool) -> Branch:
        """Name the elements, and repeat each part whose names all have {k}."""
        patterns = [leaf.name for leaf in leaves(branch)]
        if all("{k}" in pattern for pattern in patterns):
            copies = [
                tuple(self.name(pattern, {**counters, "k": str(k + 1)}) for pattern in patterns)
                for k in range(MOST_COPIES)
            ]
            self.repeats.append(tuple(copies))
            return join(in_series, *(rename_leaves(branch, iter(names)) for names in copies))
        if isinstance(branch, Leaf):
            return Leaf(branch.kind, self.name(patterns[0], counters))
        return join(branch.series, *(self._expand(part, counters, in_series=branch.series) for part in branch.parts))


@lru_cache(maxsize=256)  # every arm of every order has the same text
def _parse_pattern(text: str) -> Branch:
    """Read a branch whose names hold counters, such as L{n}."""
    for counter, mark in _MARKS.items():
        text = text.replace(counter, mark)
    branch = parse_branch(text)
    return rename_leaves(branch, (re.sub("__([nmk])", r"{\1}", leaf.name) for leaf in leaves(branch)))


def lay_out_branches(family: Family, ports: int, *, in_shunt: bool = False) -> Template:
    """A family with no ports has the terminals p1 and p2, which go where the data has them."""
    drawing, names = _Drawing(family), port_nodes(ports)
    if family.ports or (ports == 2 and not in_shunt):
        drawing.add_listed(dict(zip(family.ports, names, strict=False)))
        return drawing.finish(names)
    drawing.add_listed({"p2": GROUND}, with_shunts=False)
    if lost := set(family.backbone) - {pattern for pattern, _ in drawing.origins.values()}:
        raise InputError(f"{min(lost)} is not between the terminals p1 and p2: a family with a reference needs ports")
    return drawing.finish(["p1"] * ports)


def lay_out_ladder(family: Family, order: int, *, series_first: bool, feed_sections: int = 2) -> Template:
    """The ladder runs from `in` to `out` over `common`, which are the ports and the reference if no leads join them."""
    drawing, rule = _Drawing(family), family.rule
    ends = (("in", "p1"), ("out", "p2"))
    first, last = (end if "feed" in rule else _find_end(family, end, port) for end, port in ends)
    nodes = [first, *(f"j{k}" for k in range(1, (order + series_first) // 2)), last]
    common = _find_end(family, "common", GROUND)
    arms, node = [], 0
    for k in range(order):
        if is_series := (k % 2 == 0) == series_first:
            arm = drawing.add(nodes[node], nodes[node + 1], rule["series"], n=str(k // 2 + 1))
        else:
            arm = drawing.add(nodes[node], common, rule["shunt"], n=str(k // 2 + 1))
        assert arm
        arms.append(arm)
        node += is_series
    for k, (a, b) in enumerate(zip(nodes, nodes[2:], strict=False), start=1):
        drawing.add(a, b, rule.get("bridge"), n=str(k))
    wound = [arm for arm in arms if any(leaf.kind == Kind.L for leaf in leaves(arm)[:1])]
    for k, pair in enumerate(pairwise(wound), start=1):
        drawing.couple(rule.get("coupling"), *pair, n=str(k), m=str(k + 1))
    drawing.add_listed({})
    for n, end in (("1", first), ("2", last)) if "feed" in rule else ():
        path = [f"p{n}", *(f"f{n}_{m}" for m in range(1, feed_sections)), end]
        for m, (a, b) in enumerate(pairwise(path), start=1):
            drawing.add(a, GROUND, rule.get("pad"), n=n, m=str(m))
            drawing.add(a, b, rule["feed"], is_lead=True, n=n, m=str(m))
    return drawing.finish(port_nodes(2), arms)


def lay_out_windings(family: Family, ports: int, windings: Sequence[tuple[int, int]], sections: int) -> Template:
    """Each winding runs from its dotted pin to its other pin, where 0 is the reference."""
    drawing, rule = _Drawing(family), family.rule
    nodes = {str(pin): f"e{pin}" if "lead" in rule else f"p{pin}" for pin in range(1, ports + 1)}
    for pin, node in nodes.items():
        drawing.add(f"p{pin}", node, rule.get("lead"), is_lead=True, n=pin)
    arms: dict[str, Branch] = {}
    for number, (dotted, other) in enumerate(windings, start=1):
        stem = str(number) if len(windings) > 1 else ""
        labels = [stem + letter for letter in ascii_lowercase[:sections]] if sections > 1 else [stem]
        inner = {a + b[-1]: f"w{a}{b[-1]}" for a, b in pairwise(labels)}
        nodes |= inner
        path = [nodes.get(str(dotted), GROUND), *inner.values(), nodes.get(str(other), GROUND)]
        for label, (a, b) in zip(labels, pairwise(path), strict=True):
            arm = drawing.add(a, b, rule["section"], n=label)
            assert arm
            arms[label] = arm
    joined = {frozenset(place[:2]) for place in drawing.places}
    for (n, a), (m, b) in combinations(nodes.items(), 2):
        if {a, b} not in joined:
            drawing.add(a, b, rule.get("between"), n=n, m=m)
    for n, node in nodes.items():
        if {node, GROUND} not in joined:
            drawing.add(node, _find_end(family, "common", GROUND), rule.get("shunt"), n=n)
    for (n, first), (m, second) in combinations(arms.items(), 2):
        drawing.couple(rule.get("coupling"), first, second, n=n, m=m)
    drawing.add_listed({})
    return drawing.finish(port_nodes(ports), list(arms.values()))


def lay_out_examples(family: Family) -> Iterator[Template]:
    """Yield templates that use all of a family's patterns between them."""
    if family.start == "ladder":
        yield lay_out_ladder(family, 5, series_first=False)
    elif family.start == "windings":
        yield from (lay_out_windings(family, 4, [(1, 2), (3, 4)], sections) for sections in family.sections)
    else:
        yield lay_out_branches(family, len(family.ports) or 2)


def check_patterns(family: Family) -> None:
    """Refuse a family whose patterns do not make circuits, or whose lists name an element that it does not have."""
    templates = list(lay_out_examples(family))
    known = {pattern for template in templates for pattern in template.patterns.values()}
    known |= {pattern.replace("{n}", "*") for pattern in known}
    lists = {"backbone": [family.backbone], "first": family.first, "together": family.together, "roles": [family.roles]}
    for key, groups in lists.items():
        if unknown := {pattern for group in groups for pattern in group} - known:
            raise InputError(f"{key} names {min(unknown)!r}, which is in no branch")
    if family.start == "partial fractions" and len(family.ports) > 2:
        raise InputError("a start from partial fractions takes one or two ports")
    for template in templates:
        if len(template.kinds) > _MOST_ELEMENTS:
            raise InputError(f"it may have {len(template.kinds)} elements, and the limit is {_MOST_ELEMENTS}")
        _check_backbone(template, family)


def _check_backbone(template: Template, family: Family) -> None:
    if not template.allows(template.backbone):
        raise InputError("a coupling of the backbone needs its inductors in the backbone too")
    held = [[leaf.kind for leaf in leaves(arm) if leaf.name in template.backbone] for arm in template.arms]
    if family.start == "ladder":
        is_plain = all(sorted(kinds) in ([Kind.C], [Kind.L], [Kind.C, Kind.L]) for kinds in held)
        if not is_plain or sum(map(len, held)) < len(template.backbone):
            raise InputError("a ladder's backbone is an L, a C or one of each in every arm, and nothing else")
    if family.start == "windings" and not all(_has_coil(arm, template.backbone) for arm in template.arms):
        raise InputError("the first inductor of a section must be in the backbone")
    for names, where in ((frozenset(template.kinds), ""), (template.backbone, " in the backbone alone")):
        if idle := names - trim_idle(template.build({name: name for name in names})).values.keys():
            raise InputError(f"{min(idle)} can carry no current{where}: is a node misspelt?")


def _has_coil(section: Branch, backbone: frozenset[str]) -> bool:
    return next((leaf.name for leaf in leaves(section) if leaf.kind == Kind.L), None) in backbone


def _find_end(family: Family, name: str, otherwise: str) -> str:
    return name if any(name in read_nodes(key, "a lead") for key in family.leads) else otherwise


def _is_first(counters: dict[str, str]) -> bool:
    return counters.get("k", "1") == "1"


def _fill(pattern: str, counters: dict[str, str]) -> str:
    """Put in each counter, as {n}, or in words, as {nth}."""
    for counter, label in counters.items():
        words = _ORDINALS[int(label) - 1] if label.isdigit() and int(label) <= len(_ORDINALS) else f"{label}th"
        pattern = pattern.replace(f"{{{counter}}}", label).replace(f"{{{counter}th}}", words)
    return pattern
