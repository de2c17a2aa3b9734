"""The objective as the search needs it: at scaled frequencies, and with the bounds on a net."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from synth.arrays import Complexes, Indices, Reals
from synth.goal.dc import STANDS_FOR_DC, pairs_of
from synth.goal.objective import Objective
from synth.methods.search.backbone import Backbone
from synth.methods.search.net import KIND, Net, log_of
from synth.optimise.packed import PackedObjective
from synth.optimise.problem import Problem
from synth.poles.symmetric import entry_of
from synth.sweep import Z0

_TIGHTEST_COUPLING = 7.5  # atanh of 1 - 6e-7


@dataclass(frozen=True, eq=False)
class Score(PackedObjective):
    problem: Problem
    objective: Objective
    backbone: Backbone | None = None

    @cached_property
    def mirror(self) -> Indices | None:
        turn = self.problem.mirror
        return None if turn is None else entry_of(len(turn))[turn][:, turn][self.entries]

    @cached_property
    def scale(self) -> float:
        return math.sqrt(math.prod(self.problem.band))

    @cached_property
    def s(self) -> Complexes:
        dc = self.problem.goal.dc
        return (
            1j
            * np.maximum(self.objective.s.imag, (dc.stand_in if dc else STANDS_FOR_DC) * self.problem.band[0])
            / self.scale
        )

    @cached_property
    def powers(self) -> Complexes:
        """(3, F): 1/s, 1 and s."""
        return self.s ** np.arange(-1, 2)[:, None]

    @cached_property
    def apart(self) -> list[list[int]]:
        """The pairs of pins that may have no path at DC."""
        dc = self.problem.goal.dc
        return pairs_of(dc.ports)[dc.is_apart].tolist() if dc else []

    def allows(self, net: Net) -> bool:
        """Whether the net keeps apart at DC what the data shows to be apart, and keeps the backbone."""
        if self.backbone and not self.backbone.allows(net):
            return False
        return all(net.islands[a] != net.islands[b] for a, b in self.apart)

    @cached_property
    def held(self) -> dict[str, Reals]:
        """The least and greatest log of each element of the backbone."""
        return self.backbone.bound_logs(self.scale) if self.backbone else {}

    @cached_property
    def bounds(self) -> Reals:
        """(4, 2): the least and greatest log of an inductor, a resistor, a capacitor and a coupling."""
        limits = [[log_of(KIND[k], end, self.scale, Z0) for end in self.problem.limits[KIND[k]]] for k in (-1, 0, 1)]
        return np.sort([*limits, [-_TIGHTEST_COUPLING, _TIGHTEST_COUPLING]])
