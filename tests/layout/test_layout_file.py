import random

import numpy as np
import pytest
import shapely
from front_end import ROOT
from parts import close_to

from synth.errors import InputError
from synth.io.layout_file import parse_layout, read_layout
from synth.layout.mesh import mesh

TEXT = """unit = "mm"
ground = true
dielectric = [{ thickness = 0.5, permittivity = 7.8 }]
metal = [{ name = "a", height = 0.2, thickness = "10um" }, { name = "b", height = 0.3 }, { name = "c", height = 0.4 }]
plate = [{ name = "pad", metal = "a", corners = [[0, 0], [1, 1]] }]
via = [{ at = "feed.start", size = 0.1, from = "a", to = "c" }]
port = [{ at = "top.end" }]
path = [
    { name = "feed", metal = "a", width = 0.2, points = [[-1, 0.2], "pad.centre"] },
    { name = "stub", metal = "a", width = 0.1, points = [[-0.5, 0.3], [-0.2, 1.5]] },
    { name = "top", metal = "c", width = 0.2, points = [[-1, 0.2], [-1, 2], [0, 3]] },
]
"""


def test_cells_tile_the_metal_and_bars_join_it():
    layout = parse_layout(TEXT, "x")
    meshed = mesh(layout, 5e9)
    cells = shapely.polygons(meshed.cells.corners[meshed.cells.heights[:, 0] == 2e-4])
    metal = shapely.union_all([shape.outline for shape in layout.shapes if shape.metal.name == "a"])
    assert (
        shapely.area(cells).sum() == close_to(metal.area, 2e-3)
        and shapely.is_ccw(shapely.get_exterior_ring(cells)).all()
    )
    reached = {meshed.ports[0, 0]}
    for _ in meshed.places:
        reached |= {node for ends in meshed.ends.tolist() if reached & set(ends) for node in ends}
    assert len(reached) == len(meshed.places) == len({place.name for place in meshed.places})
    assert len(mesh(layout, 5e9, 2).places) > 1.5 * len(meshed.places)


@pytest.mark.parametrize("shape", ["square", "octagonal", "circular"])
@pytest.mark.parametrize("clockwise", ["true", "false"])
def test_a_spiral_has_its_radius_and_gap(shape, clockwise):
    text = f"""unit = "um"\nmetal = [{{ name = "m", height = 0 }}]\nport = [{{ at = "s.start", minus = "s.end" }}]
    [[spiral]]\nname = "s"\nmetal = "m"\nshape = "{shape}"\nradius = 100\nwidth = 8\ngap = 3\nturns = 3
    clockwise = {clockwise}"""
    (path,) = parse_layout(text, "x").paths
    crossed = path.outline & shapely.LineString([(0, 0), (0, 1)])
    edges = np.sort(shapely.get_coordinates(crossed)[:, 1]) * 1e6
    assert list(np.diff(edges)) == close_to([8, 3, 8, 3, 8], 1e-9)
    assert path.points[0] == close_to((96e-6, 0), 1e-9) and (path.points[1][1] < 0) == (clockwise == "true")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("width = 0.1", "widht = 0.1", "path 2: unknown key 'widht': did you mean width"),
        ('unit = "mm"', "", "unit is missing"),
        ('"10um"', '"10 furlongs"', "metal 1: thickness needs a length"),
        ("height = 0.4", "height = 0.205", "overlap in height and in plan"),
        ('at = "top.end"', 'at = [5, 5], metal = "c"', "port 1 is on nothing"),
        ('at = "feed.start"', "at = [0.5, 0.5]", "via1 is on nothing: c has no metal"),
        ("ground = true", "", "needs a minus terminal"),
        ("[-1, 2], [0, 3]", "[-1, 2], [-1, 1]", "doubles back at its point 2"),
        ("[-1, 2], [0, 3]", "[-1, 2], [0, 2], [0, 1], [-2, 1]", "crosses itself"),
        ('metal = "c", width', 'metal = "d", width', "no metal 'd'"),
        ("[1, 1]] }", '[1, 1]] }, { metal = "b", corners = [[-2, 0], [0, 1]] }', "via1 passes through plate2"),
        ("[1, 1]] }", '[1, 1]] }, { metal = "a", corners = [[0.5, 0], [2, 1]] }', "plates pad and plate2 overlap"),
        ("permittivity = 7.8", "permittivity = nan", "permittivity must be a number from 1"),
        ("ground = true", "format_version = 2", "format 2"),
    ],
)
def test_faults_are_named(old, new, cause):
    with pytest.raises(InputError, match=f"^x: .*{cause}"):
        parse_layout(TEXT.replace(old, new), "x")


def test_a_huge_mesh_is_refused():
    with pytest.raises(InputError, match="the limit is 2,000"):
        mesh(parse_layout(TEXT, "x"), 1e13)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_the_same(tmp_path, encoding):
    original = ROOT / "examples" / "layouts" / "octagonal_2nh.toml"
    (tmp_path / "x.toml").write_bytes(
        original.read_text().replace('"um"', '"\xb5m"').replace("\n", "\r\n").encode(encoding)
    )
    assert read_layout(tmp_path / "x.toml") == read_layout(original)


def test_damaged_text_raises_only_our_error():
    rng, meshed = random.Random(0), 0
    words = [*"0123456789-.", "", "1e-9", '"a"', "[]", "true", "0.0", "inf", "{}"]
    places = [k for k, c in enumerate(TEXT) if c.isdigit()]
    for _ in range(600):
        at = rng.choice(places)
        text = TEXT[:at] + rng.choice(words) + TEXT[at + rng.choice([1, 1, 3]) :]
        try:
            mesh(parse_layout(text, "x"), 2e9, density=0.5)
            meshed += 1
        except InputError:
            pass
    assert 50 < meshed < 550
