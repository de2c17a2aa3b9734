"""A small passive RLC circuit that fits S-parameters, with equations that can be checked.

    result = synth.fit("coil.s2p")
    print(result)
    netlist = result.to_spice()

The names in `__all__` are the public interface. Each is imported on first use, so `import synth` is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from synth.errors import DerivationError, InputError, SingularError, SynthError
from synth.version import __version__

__all__ = [
    "Audit",
    "Check",
    "Circuit",
    "Derivation",
    "DerivationError",
    "Dual",
    "Element",
    "Equivalence",
    "Extraction",
    "InputError",
    "Kind",
    "LibraryRow",
    "Realisation",
    "Reduction",
    "Result",
    "Sampled",
    "Separation",
    "SingularError",
    "SynthError",
    "Synthesis",
    "__version__",
    "admittance",
    "audit",
    "branch_classes",
    "check",
    "delta_star",
    "derive",
    "describe",
    "dual",
    "equiv",
    "equivalents",
    "extract",
    "fit",
    "fit_library",
    "impedance",
    "peec",
    "read_netlist",
    "read_result",
    "realise",
    "realize",
    "reduce",
    "sample",
    "scattering",
    "solve",
    "star_mesh",
    "to_spice",
]

if TYPE_CHECKING:
    from synth.api.batch.library import fit_library
    from synth.api.batch.summary import LibraryRow
    from synth.api.check import Check, check
    from synth.api.fit import fit
    from synth.api.layout import Extraction, extract, peec
    from synth.api.reduce import Reduction, reduce
    from synth.api.sampling.sample import sample
    from synth.api.sampling.sampled import Sampled
    from synth.auditing.audit import Audit, audit
    from synth.circuit.analysis import admittance, impedance, scattering
    from synth.circuit.graph import Circuit, Element, Kind
    from synth.io.spice_reader import read_netlist
    from synth.io.spice_writer import to_spice
    from synth.report.circuit import describe
    from synth.result import Result, read_result
    from synth.workbench.deriving.derive import Derivation, derive
    from synth.workbench.duality import Dual, dual
    from synth.workbench.enumeration import branch_classes
    from synth.workbench.equivalence.equiv import Equivalence, equiv
    from synth.workbench.equivalence.listing import equivalents
    from synth.workbench.realisation.realise import realise, realize
    from synth.workbench.realisation.result import Realisation
    from synth.workbench.solving.solve import Separation, Synthesis, solve
    from synth.workbench.transforming.star_mesh import delta_star, star_mesh
else:  # hidden from type checkers, which would otherwise accept any misspelt name
    _HOMES = {
        "auditing.audit": ("Audit", "audit"),
        "api.batch.library": ("fit_library",),
        "api.batch.summary": ("LibraryRow",),
        "api.check": ("Check", "check"),
        "circuit.analysis": ("admittance", "impedance", "scattering"),
        "circuit.graph": ("Circuit", "Element", "Kind"),
        "api.layout": ("Extraction", "extract", "peec"),
        "api.fit": ("fit",),
        "io.spice_reader": ("read_netlist",),
        "io.spice_writer": ("to_spice",),
        "api.reduce": ("Reduction", "reduce"),
        "report.circuit": ("describe",),
        "result": ("Result", "read_result"),
        "api.sampling.sample": ("sample",),
        "api.sampling.sampled": ("Sampled",),
        "workbench.deriving.derive": ("Derivation", "derive"),
        "workbench.duality": ("Dual", "dual"),
        "workbench.enumeration": ("branch_classes",),
        "workbench.equivalence.equiv": ("Equivalence", "equiv"),
        "workbench.equivalence.listing": ("equivalents",),
        "workbench.realisation.realise": ("realise", "realize"),
        "workbench.realisation.result": ("Realisation",),
        "workbench.solving.solve": ("Separation", "Synthesis", "solve"),
        "workbench.transforming.star_mesh": ("delta_star", "star_mesh"),
    }

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"{__name__}.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
