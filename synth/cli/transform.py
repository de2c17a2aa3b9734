"""`synth transform`"""

from typing import TYPE_CHECKING, Annotated

from typer import Argument

from synth.cli.console import Status
from synth.cli.equiv import WHAT, Output, deliver_circuit
from synth.cli.subjects import Subckt, read_subject
from synth.errors import InputError

if TYPE_CHECKING:
    from synth.workbench.transforming.star_mesh import AdmittanceGraph


def transform(
    what: Annotated[str, Argument(metavar="WHAT", help=WHAT)],
    steps: Annotated[
        list[str],
        Argument(metavar="STEP...", help="A node to eliminate, such as m, or a triangle to make a star: p1,p2,0."),
    ],
    output: Output = None,
    subckt: Subckt = None,
) -> Status:
    """Rework a circuit by star-mesh and Delta-Y steps.

    It prints the admittance of each edge.
    """
    from synth.io.subjects import Subject
    from synth.workbench.transforming.edges import realise_edges
    from synth.workbench.transforming.star_mesh import delta_star, star_mesh

    given = read_subject(what, subckt)
    graph: Subject | AdmittanceGraph = given
    for step in steps:
        match [node.strip() for node in step.split(",")]:
            case [node]:
                graph = star_mesh(graph, node)
            case [a, b, c]:
                graph = delta_star(graph, a, b, c)
            case _:
                raise InputError(f"a step is one node, or three with commas between them, not {step[:40]!r}")
    circuit = realise_edges(graph) if output and not isinstance(graph, Subject) else None
    deliver_circuit(str(graph), circuit, output, [what])
    return Status.OK
