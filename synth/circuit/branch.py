"""Series-parallel branches and their notation: `R|(R+L)`, where `+` is series and `|` is parallel."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

from synth.circuit.graph import Kind, unused_name
from synth.errors import InputError

MAX_LENGTH = 2000
MAX_DEPTH = 50
DUAL_KIND = {Kind.R: Kind.R, Kind.L: Kind.C, Kind.C: Kind.L}

_TOKEN = re.compile(r"\|\||//|\w+|\S", re.ASCII)
_IS_SERIES = {"+": True, "|": False, "||": False, "//": False}


@dataclass(frozen=True)
class Leaf:
    kind: Kind
    name: str

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset([self.name])

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Group:
    """Parts in series or in parallel. Nothing in series is a short, and nothing in parallel is an open."""

    series: bool
    parts: tuple[Branch, ...]

    @cached_property
    def leaves(self) -> tuple[Leaf, ...]:
        return tuple(leaf for part in self.parts for leaf in leaves(part))

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(leaf.name for leaf in self.leaves)

    def __str__(self) -> str:
        if not self.parts:
            return "short" if self.series else "open"
        return ("+" if self.series else "|").join(
            str(part) if isinstance(part, Leaf) else f"({part})" for part in self.parts
        )


Branch: TypeAlias = Leaf | Group
SHORT = Group(True, ())
OPEN = Group(False, ())


def join(series: bool, *parts: Branch) -> Branch:
    """Connect parts, and flatten. An open swallows what is in series with it, and a short what is in parallel."""
    flat: list[Branch] = []
    for part in parts:
        if isinstance(part, Group) and part.series == series:
            flat += part.parts
        elif isinstance(part, Group) and not part.parts:
            return part
        else:
            flat.append(part)
    return flat[0] if len(flat) == 1 else Group(series, tuple(flat))


def leaves(branch: Branch) -> tuple[Leaf, ...]:
    """Return the elements from left to right, which is the order of every list of values."""
    return (branch,) if isinstance(branch, Leaf) else branch.leaves


def rename_leaves(branch: Branch, names: Iterator[str]) -> Branch:
    if isinstance(branch, Leaf):
        return Leaf(branch.kind, next(names))
    return Group(branch.series, tuple(rename_leaves(part, names) for part in branch.parts))


def anonymous(branch: Branch) -> Branch:
    return rename_leaves(branch, (leaf.kind.value for leaf in leaves(branch)))


def number_leaves(branch: Branch) -> Branch:
    """Number the elements that are only a letter, where the branch has more than one of that kind."""
    found = leaves(branch)
    count = Counter(leaf.kind for leaf in found)
    names = [leaf.name for leaf in found]
    for position, leaf in enumerate(found):
        if leaf.name == leaf.kind and count[leaf.kind] > 1:
            names[position] = unused_name(leaf.kind, names)
    return rename_leaves(branch, iter(names))


def dual(branch: Branch) -> Branch:
    """Swap series with parallel and L with C. Elements keep their order, so values pair off by position."""

    def swap(part: Branch) -> Branch:
        if isinstance(part, Leaf):
            return Leaf(DUAL_KIND[part.kind], DUAL_KIND[part.kind] + part.name[1:])
        return Group(not part.series, tuple(map(swap, part.parts)))

    return swap(branch)


def canonical(branch: Branch) -> str:
    """Return text that is equal for two branches exactly when they differ only in names and the order of parts."""
    if isinstance(branch, Leaf):
        return branch.kind.value
    return ("+" if branch.series else "|") + f"({','.join(sorted(map(canonical, branch.parts)))})"


def joins_like_kinds(branch: Branch) -> bool:
    """Tell whether two elements of one kind are directly in series or in parallel, and so act as one."""
    if isinstance(branch, Leaf):
        return False
    kinds = [part.kind for part in branch.parts if isinstance(part, Leaf)]
    return len(set(kinds)) < len(kinds) or any(map(joins_like_kinds, branch.parts))


def parse_branch(text: str) -> Branch:
    """Read the notation. An element is R, L or C, with an optional suffix as in `RA|(RB+L1)`."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression has {len(text)} characters, and the limit is {MAX_LENGTH}")
    if text.strip().lower() in ("open", "short"):
        return OPEN if text.strip().lower() == "open" else SHORT
    tokens = ["", *reversed(_TOKEN.findall(text))]
    try:
        branch = number_leaves(_parse_group(tokens, depth=0))
        if tokens[-1]:
            raise InputError(f"expected + or | before {tokens[-1]!r}")
        name, count = Counter(leaf.name.lower() for leaf in leaves(branch)).most_common(1)[0]
        if count > 1:
            raise InputError(f"two elements are named {name.capitalize()}")
    except InputError as error:
        raise InputError(f"cannot read {text[:80]!r}: {error}") from None
    return branch


def _parse_group(tokens: list[str], depth: int) -> Branch:
    parts, connections = [_parse_part(tokens, depth)], set()
    while tokens[-1] in _IS_SERIES:
        connections.add(_IS_SERIES[tokens.pop()])
        parts.append(_parse_part(tokens, depth))
    if len(connections) > 1:
        # Textbooks bind | tighter than +, and Python does the opposite.
        raise InputError("add parentheses where + and | meet")
    return join(True in connections, *parts)


def _parse_part(tokens: list[str], depth: int) -> Branch:
    token = tokens.pop()
    if token == "(":
        if depth >= MAX_DEPTH:
            raise InputError(f"parentheses are nested more than {MAX_DEPTH} deep")
        inner = _parse_group(tokens, depth + 1)
        if tokens.pop() != ")":
            raise InputError("a parenthesis is not closed")
        return inner
    if not token or token[0] not in "RLCrlc":
        raise InputError(f"expected R, L, C or ( but found {repr(token) if token else 'the end'}")
    return Leaf(Kind(token[0].upper()), token[0].upper() + token[1:])
