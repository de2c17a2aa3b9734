"""A batch whose files share a fixture."""

from pathlib import Path

import pytest

import synth


@pytest.mark.usefixtures("in_a_copy")
@pytest.mark.usefixtures("without_workers")
def test_the_standards_count_in_the_fingerprint_and_are_neither_fitted_nor_replaced():
    opened = Path("examples/bench/open.s2p").rename("examples/bench/open.txt")
    options = {"delay": "40ps", "open": opened, "short": "examples/bench/short.s2p", "fixture": "series"}

    def run(**outputs):
        rows = synth.fit_library("examples/bench", "models", jobs=1, method="branch", tol=0.05, **options, **outputs)
        return [(row.model, row.ports, row.reused) for row in rows]

    assert run() == [("chip.cir", 1, False)]
    assert run() == [("chip.cir", 1, True)]
    opened.write_text("! measured again\n" + opened.read_text())
    assert run() == [("chip.cir", 1, False)]
    with pytest.raises(synth.InputError, match="it is the input"):
        run(json=opened)
