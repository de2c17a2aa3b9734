"""Internal ports: taps inside a part, which show how to divide it and are open when it is used."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from synth.circuit.graph import GROUND, Circuit
from synth.circuit.wiring import port_nodes, trim_idle
from synth.errors import InputError
from synth.goal.goal import Goal, default_goal
from synth.optimise.trail import Origin, Stage
from synth.sweep import Sweep

_LARGEST_S = 1e6  # as for data that is read


@dataclass(frozen=True, eq=False)
class Tapped:
    """Tapped data holds the response at all the ports, and the numbers from 1 of those that are `internal`."""

    whole: Sweep
    internal: tuple[int, ...]

    def __post_init__(self) -> None:
        ports = self.whole.ports
        for port in self.internal:
            if not 1 <= port <= ports:
                raise InputError(f"there is no port {port} to make internal: the data is a {ports}-port")
        if not self.pins:
            raise InputError("every port is internal: leave at least one as a pin of the model")
        if self.whole.measured is not None:  # an entry that is only assumed would enter the whole outer response
            raise InputError("internal ports need every entry of S, and some were not measured")

    @property
    def pins(self) -> tuple[int, ...]:
        """Return the numbers of the outer ports."""
        return tuple(port for port in range(1, self.whole.ports + 1) if port not in self.internal)

    @cached_property
    def outer(self) -> Sweep:
        """Return the response at the outer ports. An open port sends back the very wave that leaves it."""
        s, o, i = self.whole.s, np.subtract(self.pins, 1), np.subtract(self.internal, 1)
        # A tap that floats, as between capacitors at DC, makes this singular and carries nothing.
        echoes = np.linalg.pinv(np.eye(len(i)) - s[:, i[:, None], i])
        outer = s[:, o[:, None], o] + s[:, o[:, None], i] @ echoes @ s[:, i[:, None], o]
        if not abs(outer).max() <= _LARGEST_S:
            raise InputError("the data is not passive, and has no finite response once its internal ports are open")
        return Sweep(self.whole.hertz, outer, is_solved=self.whole.is_solved)

    @property
    def note(self) -> str:
        """Tell a reader of the netlist which ports its pins are."""
        pins = ", ".join(f"{node} is port {k}" for node, k in zip(port_nodes(len(self.pins)), self.pins, strict=True))
        return f"The model is of the data with {self._named} open. Its pin {pins}."

    def widen_goal(self, goal: Goal) -> Goal:
        """Return a goal for all the ports, of the same sort as this one for the outer ports."""
        return replace(default_goal(self.whole) if goal.curves else Goal(goal.tol), follows_gain=goal.follows_gain)

    def open_ports(self, circuit: Circuit) -> Stage:
        """Return the edit that leaves a circuit only its outer ports. The node of the internal port k becomes ik."""
        names = {GROUND: GROUND}
        wanted = (*port_nodes(len(self.pins)), *(f"i{port}" for port in self.internal))
        for port, name in zip((*self.pins, *self.internal), wanted, strict=True):
            names.setdefault(circuit.ports[port - 1], name)  # a short may have given two ports one node
        elements = (replace(e, nodes=tuple(names.get(node, node) for node in e.nodes)) for e in circuit.elements)
        outer = Circuit(tuple(names[circuit.ports[port - 1]] for port in self.pins), tuple(elements))
        return Stage(Origin.EDIT, f"left {self._named} open", trim_idle(outer))

    @property
    def _named(self) -> str:
        return f"the internal port{'s' if len(self.internal) > 1 else ''} {', '.join(map(str, self.internal))}"
