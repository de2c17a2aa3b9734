"""Draw the circuit of examples/coil.s2p beside its L and Q:  python examples/make_picture.py docs/coil.svg"""

import re
import sys
from pathlib import Path

import synth
from synth.report.panels import Comparison, lossy, reactive
from synth.report.plots import figure, make_key, to_svg

WIDTH, HEIGHT, SPLIT = 900, 290, 450


def placed(svg, x, width):
    """An SVG, scaled into a part of the picture."""
    view = re.search(r'viewBox="[^"]*"', svg)[0]
    return re.sub(r"<svg[^>]*>", f'<svg x="{x}" y="8" width="{width}" height="{HEIGHT - 16}" {view}>', svg, count=1)


result = synth.fit(Path(__file__).with_name("coil.s2p"))
both = Comparison(result.circuit, result.hertz, result.data)
plots = figure([reactive(both), lossy(both)], make_key(both), size=(2.9, 3.5))
Path(sys.argv[1] if len(sys.argv) > 1 else "coil.svg").write_text(
    '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
    f' viewBox="0 0 {WIDTH} {HEIGHT}" width="{WIDTH}" height="{HEIGHT}">\n'
    f'<rect width="{WIDTH}" height="{HEIGHT}" rx="10" fill="white"/>\n'  # a card, for dark pages
    f"{placed(result.draw().svg, 6, SPLIT - 6)}\n{placed(to_svg(plots), SPLIT, WIDTH - SPLIT - 8)}</svg>\n",
    encoding="utf-8",
)
