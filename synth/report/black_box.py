"""A black box as text. Its values say nothing about the part, so they are only counted."""

from collections import Counter

from synth.circuit.black_box import BlackBox
from synth.report.phrases import listed, plural


def describe_box(box: BlackBox) -> str:
    return f"A black box with controlled sources, and {plural(len(box.ports), 'port')}: {listed(box.ports)}."


def count_lines(box: BlackBox) -> str:
    """Say how many elements and sources there are of each kind, and which are negative."""
    counts = Counter([*(element.kind.value for element in box.deck.elements), *(x.letter for x in box.deck.sources)])
    kinds = ", ".join(f"{counts[letter]:,} {letter}" for letter in "RLCKEFGHV" if counts[letter])
    negative = f"; negative: {listed([element.name for element in box.negative])}" if box.negative else ""
    return f"{box.size:,} ({kinds}){negative}"
