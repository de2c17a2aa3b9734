"""The order in which nets are tried.

A climb adds the change that gains most for each element, and then removes elements for as long as that beats the best
net of the smaller size (a floating search). Everything met on the way goes into an archive that keeps a few nets of
each size. Sweeps then grow, shrink and rewrite those that have not been tried, which finds what greed passed over.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from enum import Enum, auto

import numpy as np

from synth.methods.search.exchange import exchange_elements
from synth.methods.search.grow import grow_net
from synth.methods.search.net import Net
from synth.methods.search.refine import Fitted, refine_nets
from synth.methods.search.score import Score
from synth.methods.search.shrink import equivalents, shrink_net
from synth.stopping import should_stop

_KEPT = 4  # nets of each size
_DISTINCT = 0.003  # in cost: closer nets are taken to be equivalent
_GAIN = 0.98
_WORTH_FINISHING = 10  # times the record
_STALL = 0.02
_PRECISE_STALL = 0.005
_EXCHANGES = [16, 16, 16, 8, 8, 8, 8, 4, 4, 4, 4, 4]  # that take each step of refinement
_FEW_EXCHANGES = [8, 6, 3, 3, 2]
_CALL = 4e5  # the work of one round of array operations, in multiplications


class _Move(Enum):
    GROW = auto()
    SHRINK = auto()
    REWRITE = auto()


class Explorer:
    """The archive of nets, the moves among them, and the count of the work done."""

    def __init__(self, score: Score, on_record: Callable[[Fitted], None]) -> None:
        self.on_record = on_record
        self.archive: dict[int, list[Fitted]] = {}
        self.tried: set[tuple[_Move, Net]] = set()
        self.is_precise = score.problem.is_precise
        self.work = 0.0
        self.seen: set[tuple[float, ...]] = set()
        self.rng = np.random.default_rng(0)
        self.circuits = self.moves = 0
        self.score = score

    def rescore(self, score: Score) -> None:
        self.score = score
        found, self.archive = self.archive, {}
        self.take_in(found)
        self.archive = self.archive or found  # the new weights may leave no net that can be solved

    def take_in(self, archive: dict[int, list[Fitted]]) -> None:
        """Refit the best nets of an archive that had other points."""
        for first, *_ in archive.values():
            self.offer(self.fit([first.net], [1] * 3))

    def cost(self, size: int) -> float:
        """Return the least cost so far with at most so many elements."""
        return min((entries[0].cost for own, entries in self.archive.items() if own <= size), default=math.inf)

    def best(self) -> Fitted:
        """Return the closest, unless a smaller one is nearly as close."""
        return min(
            (entries[0] for entries in self.archive.values()), key=lambda entry: entry.cost * 1.01**entry.net.size
        )

    def fit(self, nets: Sequence[Net], widths: Sequence[int], stall: float = 0, price: float = 0) -> list[Fitted]:
        """`price` is what an element must gain, in the log of the cost, to be refined further."""
        if not (nets := [net for net in nets if self.score.allows(net)]):
            return []
        sizes = np.array([net.size for net in nets])
        try:
            results, solves = refine_nets(
                nets,
                self.score,
                widths,
                stall or (_PRECISE_STALL if self.is_precise else _STALL),
                np.exp(price * (sizes - sizes.min())),
            )
        except np.linalg.LinAlgError:
            return []
        values, nodes = int(sizes.max()), max(net.nodes for net in nets)
        each = len(self.score.s) * (30 * nodes**2 + nodes**3) + self.score.target.size * values * (30 + values / 4)
        self.work += solves * each + _CALL * min(solves, len(widths) + 1)
        self.circuits += len(nets)
        return [result for result in results if result.cost < math.inf]

    def offer(self, results: Iterable[Fitted]) -> None:
        for result in results:
            size = result.net.size
            entries = self.archive.get(size, [])
            if not any(abs(entry.cost - result.cost) <= _DISTINCT * entry.cost + 1e-12 for entry in entries):
                is_record = (not entries or result.cost < entries[0].cost) and result.cost < self.cost(size)
                self.archive[size] = sorted([*entries, result], key=lambda entry: entry.cost)[:_KEPT]
                if is_record:
                    self.on_record(result)

    def grow(self, parent: Fitted, count: int) -> Fitted | None:
        """Return the child that gains most for each element."""
        self.tried.add((_Move.GROW, parent.net))
        self.moves += 1
        self._report()
        self.work += 4 * _CALL + 3e3 * self.score.target.size * (parent.net.size + 5)
        nets = grow_net(parent, self.score, count)
        children = self.fit(nets, [count, count, count // 2, count // 3, count // 3], price=0.1)
        oddity = parent.net.oddity if self.score.problem.prefers_structure else None

        def rate(child: Fitted) -> float:
            added: float = child.net.size - parent.net.size
            added += 0 if oddity is None else max(child.net.oddity - oddity, 0)
            return math.log((parent.cost + 1e-12) / (child.cost + 1e-12)) / max(added, 0.5)

        return self._winner(children, rate)

    def shrink(self, parent: Fitted, count: int, allowed: float) -> Fitted | None:
        self.tried.add((_Move.SHRINK, parent.net))
        nets = [net for net in shrink_net(parent, allowed, count) if net.size < parent.net.size]
        children = self.fit(nets, [count + 1, count, count, 1 + count // 2, 1 + count // 2])
        return self._winner(children, lambda child: -child.cost)

    def settle(self, current: Fitted, count: int = 2) -> Fitted:
        """Remove elements for as long as that sets a record."""
        while (_Move.SHRINK, current.net) not in self.tried and not should_stop():
            before = [self.cost(size) for size in range(current.net.size)]
            child = self.shrink(current, count, 2 * max(before[-2:], default=0)) if before else None
            if not child or child.cost > max(_GAIN * before[child.net.size], 1e-6):
                break
            current = child
        return current

    def sweep(self, largest: int, smallest: int, limit: float) -> None:
        """Make one try with each size up to `largest`."""
        for size in range(smallest, largest + 1):
            if self.work < limit and (parent := self._untried(_Move.GROW, size)) and (child := self.grow(parent, 12)):
                self.settle(child, 3)
        for size in range(largest + 4, smallest, -1):
            if self.work < limit and (parent := self._untried(_Move.SHRINK, size)):
                self.shrink(parent, 6, math.inf)
        for size in range(largest + 2, smallest, -1):
            if self.work < limit and (parent := self._untried(_Move.REWRITE, size)):
                self._rewrite(parent, size <= largest, limit)

    def wander(self, current: Fitted, steps: int, limit: float) -> None:
        """Go from one exchange of elements to the next, to the best net that is new even if it is worse."""
        for _ in range(steps):
            if self.work > limit or not current.net.edges:
                return
            self._report()
            self.seen.add(_signature(current.net))
            self.work += 4 * _CALL
            widths = _EXCHANGES if self.is_precise else _FEW_EXCHANGES
            children = self.fit(exchange_elements(current, self.score, widths[0], self.rng), widths)
            fresh = [child for child in children if _signature(child.net) not in self.seen]
            if not (best := self._winner(fresh, lambda child: -math.log(child.cost + 0.1) - child.net.size)):
                return
            current = self.settle(best, 3)

    def fill_in(self, size: int) -> None:
        """Find smaller nets, down to one element, for a search that began at this size."""
        while size > 1 and (child := self.shrink(self.archive[size][0], 2, math.inf)):
            size = min(own for own in self.archive if own >= child.net.size)

    def _report(self) -> None:
        best = self.best()
        error = math.sqrt(best.cost + self.score.floor)
        if should_stop(f"search: {best.net.size} elements, {error:.3g} times the allowed error"):
            self.work = math.inf  # which ends every loop

    def _rewrite(self, parent: Fitted, may_grow: bool, limit: float) -> None:
        self.tried.add((_Move.REWRITE, parent.net))
        self.work += _CALL
        for twin in self.fit(list(equivalents(parent.net))[:6], []):
            self.offer([twin])
            if self.work < limit:
                self.shrink(twin, 2, 4 * self.cost(twin.net.size - 1))
                if may_grow and (child := self.grow(twin, 8)):
                    self.settle(child, 3)

    def _untried(self, action: _Move, size: int) -> Fitted | None:
        return next((entry for entry in self.archive.get(size, ()) if (action, entry.net) not in self.tried), None)

    def _winner(self, children: list[Fitted], merit: Callable[[Fitted], float]) -> Fitted | None:
        """Refine the best to the end, and put all into the archive."""
        if not children:
            return None
        best = max(children, key=merit)
        rest = [child for child in children if child is not best]
        if not best.is_converged and best.cost < _WORTH_FINISHING * self.cost(best.net.size):
            best = next(iter(self.fit([best.net], [1] * 30)), best)
        self.offer([best, *rest])
        return best


def _signature(net: Net) -> tuple[float, ...]:
    """Return a key that ignores the numbering of nodes and the order of a series branch."""
    return tuple(
        sorted(round(2 * log) / 2 + 100 * order for (*_, order), log in zip(net.edges, net.logs, strict=False))
    )
