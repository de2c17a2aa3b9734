"""The automatic choice: the methods that suit the data, cheapest and most compact first, until one meets the goal."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

from synth.goal.causality import non_causal_band
from synth.goal.parts import WOUND
from synth.methods.branch.method import synthesise
from synth.methods.bus import find_conductors, fit_bus
from synth.methods.cauer.method import fit_cauer
from synth.methods.modified_t.method import fit_modified_t
from synth.methods.rational.method import fit_rational
from synth.methods.search.method import MOST_PORTS, is_plain, search, search_briefly
from synth.methods.search.settings import SETTINGS
from synth.methods.structure.ladder import MOST_ARMS
from synth.methods.structure.method import Contest
from synth.methods.structure.race import STRUCTURE_WORTH
from synth.optimise.problem import Model, Problem
from synth.stopping import should_stop

_SMALL_ARC = 4  # a part whose S travels further is not small against the wavelength
_LARGE_ARC = 25
_SEARCH_POLES = 30  # a pole takes about two elements, and the work of a search grows as the cube of its size
_FAMILY_POLES = 40  # the longest ladder has 30
_CAUER_MODES = 20
_BRANCH_PORTS = 3
_BUS_PORTS = 6  # with fewer, the search can do the same and more
_PLAIN_WORTH = 1.5  # a positive, symmetric model is preferred to one that is smaller by up to this factor


def run_portfolio(problem: Problem, budget: int | None = None) -> Iterator[Model]:
    """Yield models of every size. The `budget` only keeps a larger one from cutting the other fits short."""
    if not problem.polish:
        yield from synthesise(problem)
        return
    found: list[Model] = []

    def remember(models: Iterable[Model]) -> Iterator[Model]:
        for model in () if found and should_stop() else models:
            found.append(model)
            yield model

    if problem.family:
        own = Contest(problem)
        yield from remember(chain(own.race(), own.extend()))
        if any(model.met for model in found):
            return
    may_be_rational = not problem.user_limits  # its values cannot be bounded
    if may_be_rational and problem.data.ports >= _BUS_PORTS and find_conductors(problem.data) is not None:
        yield from remember(fit_bus(problem, budget=budget))
        if any(model.met and model.circuit.size <= (budget or math.inf) for model in found):
            return
    few_poles = int(_SEARCH_POLES * math.cbrt(problem.effort))
    is_large = may_be_rational and (problem.arc > _LARGE_ARC or problem.goal.resonances > MOST_ARMS)
    if is_large:  # the poles tell whether a small circuit can succeed
        yield from remember(fit_rational(problem, prunes_above=few_poles, budget=budget))
    poles = max((model.trail[0].counts.get("poles", 0) for model in found), default=0)
    for models in _list_compact_fits(problem, budget, poles / math.cbrt(problem.effort), found):
        yield from remember(models)
    if any(model.met for model in found if model.method != "rational") or _is_out_of_reach(problem, found):
        return
    if may_be_rational and (not is_large or poles <= few_poles):
        yield from remember(fit_rational(problem, budget=budget))
    # A Cauer term is seldom smaller than a mode, and terms are found one at a time, which takes too long for many.
    modes = min((_count_modes(model) for model in found if model.method == "rational"), default=0)
    if modes > _CAUER_MODES * problem.effort:
        return
    for method in (fit_cauer, fit_modified_t) if _is_band_pass(problem) else (fit_cauer,):
        rivals = [model.circuit.size * (_PLAIN_WORTH if model.circuit.negative else 1) for model in found if model.met]
        yield from remember(method(replace(problem, max_elements=int(min(rivals)) if rivals else None)))


def _list_compact_fits(
    problem: Problem, budget: int | None, poles: float, found: Sequence[Model]
) -> Iterator[Iterator[Model]]:
    """Yield the fits for a small circuit that are worth their work, given the models that are `found` meanwhile."""
    prefers_structure, part = problem.prefers_structure, problem.goal.part
    families = Contest(replace(problem, family=None) if problem.family else problem, tried=problem.family)
    if (prefers_structure or problem.goal.curves) and poles <= _FAMILY_POLES:
        yield families.race()
    # A family that comes near is taken further first, as its success leaves the search little to do. So are windings.
    is_near = any(model.structure and model.worst < SETTINGS.near_structure for model in found)
    if goes_first := prefers_structure and (is_near or bool(part and part.kind in WOUND and families.climbs)):
        yield families.extend()
    has_won = any(model.met and model.structure and model.circuit.size <= (budget or math.inf) for model in found)
    wants_branches = problem.synthesis_hertz or problem.allow_active or problem.tapped
    # Only a far smaller circuit could then take the structured one's place.
    is_settled = prefers_structure and has_won and problem.effort <= 1 and not wants_branches
    if wants_branches or (not is_settled and problem.arc < _SMALL_ARC and problem.data.ports <= _BRANCH_PORTS):
        yield synthesise(problem)
    if problem.data.ports <= MOST_PORTS and poles <= _SEARCH_POLES:
        known = [model for model in found if model.method != "rational"]
        yield search_briefly(problem, known, STRUCTURE_WORTH) if is_settled else search(problem, known)
    sizes = [model.circuit.size for model in found if model.met and model.method != "rational"]
    # Where the free search has failed, one that must keep a backbone is only worth a try if it starts from closer.
    is_worth_a_try = sizes or (found and min(found, key=lambda model: model.worst).structure)
    if prefers_structure and not goes_first and is_worth_a_try:
        yield families.extend(STRUCTURE_WORTH * min(sizes, default=math.inf))


def _is_out_of_reach(problem: Problem, found: Sequence[Model]) -> bool:
    """Tell whether the data keeps any larger model from coming closer: by its noise, or by not being causal."""
    if not (closest := min(found, key=lambda model: model.errors.rms, default=None)):
        return False
    if problem.misses_in_rms(closest):
        return problem.misses_by_noise(closest)
    return problem.effort <= 1 and not problem.allow_active and bool(non_causal_band(problem.goal, problem.data))


def prefer_plain(models: Sequence[Model], problem: Problem) -> list[Model]:
    """Drop those that meet the goal only a little more compactly than a plain model does."""
    met = [model for model in models if model.met]
    plain = [model for model in met if len(met) == 1 or is_plain(model, problem)]
    plain = plain or [model for model in met if not model.circuit.negative]
    smallest = min((model.circuit.size for model in plain), default=float("inf"))
    return [m for m in models if not m.met or m in plain or _PLAIN_WORTH * m.circuit.size < smallest]


def _count_modes(rational: Model) -> int:
    """Return how many modes the goal takes. If it was missed, that is at least as many as were fitted."""
    counts = rational.trail[0].counts
    return max(counts["modes"], 0 if rational.met else counts["poles"] * len(rational.circuit.ports) // 2)


def _is_band_pass(problem: Problem) -> bool:
    through = abs(problem.data.s[:, 0, -1])
    return problem.data.ports == 2 and bool(max(through[0], through[-1]) < through.max() / 3)
