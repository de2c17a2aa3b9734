"""A fit and its audit use different solvers, so the audit must allow for their rounding, and for no more."""

from dataclasses import replace

import known_parts as known
import numpy as np
import pytest
from parts import network

import synth
from synth.io.touchstone import to_network
from synth.sweep import Sweep

HERTZ = np.linspace(0, 3e9, 61)


@pytest.mark.parametrize(
    "part",
    [
        network(known.ONE, ("p1", "0", "R+L", 0.2, 1.5e-6)),
        network(known.ONE, ("p1", "0", "R+L+C", 1e-3, 4e-10, 1e-12)),
        network(known.TWO, ("p1", "p2", "(R+L)|C", 0.01, 1e-6, 1e-13)),
    ],
)
def test_a_part_of_very_high_q_passes_and_a_wrong_figure_of_it_does_not(part):
    data = to_network(Sweep(HERTZ, synth.scattering(part, HERTZ)), "part")
    result = synth.fit(data, "branch")
    assert synth.audit(result, data).ok
    first, loss, *others = result.figures
    wrong = replace(
        result,
        figures=(first, replace(loss, model=1.1 * loss.model), *others),
        errors=replace(result.errors, loss=result.errors.loss + 0.1),
    )
    failed = {finding.place for finding in synth.audit(wrong, data).findings if not finding.ok}
    assert failed >= {"figures[1].model", "errors.loss"}
