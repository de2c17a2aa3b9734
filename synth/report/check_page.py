"""The findings on any netlist as a page, with the curves of a fit's report."""

from collections.abc import Sequence
from typing import cast

from synth.arrays import Reals
from synth.circuit.black_box import BlackBox
from synth.circuit.graph import Circuit
from synth.circuit.passivity import Passivity
from synth.goal.figures import figures
from synth.goal.goal import Goal
from synth.optimise.threads import single_threaded
from synth.record import Target
from synth.report.black_box import describe_box
from synth.report.page import page
from synth.report.panels import Comparison
from synth.report.phrases import listed
from synth.sweep import Sweep


class _BoxComparison(Comparison):
    """A black box takes the place of the circuit. The charts ask it only for its response and its size."""

    def at(self, hertz: Reals) -> Sweep:
        with single_threaded():
            return Sweep(hertz, cast(BlackBox, self.circuit).scattering(hertz))


def compare(model: Circuit | BlackBox, hertz: Reals, data: Sweep | None, goal: Goal | None) -> Comparison:
    kind = _BoxComparison if isinstance(model, BlackBox) else Comparison
    return kind(cast(Circuit, model), hertz, data, goal=goal)


def render_check_page(
    name: str,
    both: Comparison,
    passivity: Passivity,
    rows: Sequence[tuple[str, str]],
    *,
    met: bool | None,
    is_safe: bool,
    is_open: bool,
    is_far: bool,
    is_plain: bool,
    is_held: bool,
    sha256: str,
) -> str:
    """Render the page. It judges nothing itself: `rows` are those of the text, and end with the verdict.

    The flags are what that verdict says: with `is_open`, safety is neither proved nor disproved. `is_held` tells
    whether the corridors were part of the goal.
    """
    safety = "Safe to simulate" + ("" if is_plain else ", as it was read") if is_safe else "Not safe to simulate"
    safety = "Not proved safe to simulate" if is_open else safety
    badges = [(safety, is_safe), *([("Does not match the data", False)] if is_far and met is None else [])]
    *findings, (_, verdict) = rows
    goal, data = both.goal, both.data
    corridors = Target.of(goal).corridors if goal else ()
    return page(
        name,
        both,
        passivity,
        findings,
        figures(goal, data, both.model.s) if goal and data else (),
        title="check",
        body="check.html",
        met=met,
        verdict=verdict,
        black_box=describe_box(cast(BlackBox, both.circuit)) if isinstance(both, _BoxComparison) else "",
        is_doubtful=is_far or not (is_safe and is_plain),
        badges=badges,
        corridors=[f"{listed(corridor.curves)}: {corridor.rule}" for corridor in corridors],
        is_held=None if met is None else is_held,
        sha256=sha256,
    )
