"""lumpsynth beside its peers, in one run. Times are ratios of medians, and lower is better unless it says otherwise.

python benchmarks/speed.py [--only PART,...] [FILE or FOLDER ...]
"""

import argparse
import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from timing import EXAMPLES, PATIENCE, REPEATS, Peer, medians, network_of, summary, timed, tolerance, touchstone_files

import synth
from synth.goal.goal import default_goal
from synth.io.touchstone import load, to_network
from synth.sweep import Sweep, rms

COIL = EXAMPLES / "coil.s2p"
COPIES = 50
SLOW_RATIO, SLOW_SECONDS = 100, 5  # a fit that is past both is named
LARGE = 100  # elements
SYNTH = [sys.executable, "-m", "synth"]
ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def process(*command, folder=None):
    return timed(subprocess.run, command, capture_output=True, env=ONE_THREAD, cwd=folder)


class Fit(NamedTuple):
    seconds: float
    over_peer: float
    elements: int


def fit(files):
    """Warm fits against scikit-rf, their sizes, and the ngspice transient of each two-port's default model."""
    rows, components, transients = {}, [], []
    for file in files:
        peer = Peer(network := network_of(file))
        rows[file.name], default = time_fits(network, peer)
        if network.nports <= 2 and default_goal(load(file).sweep).component:
            components.append(file.name)
        line = "  ".join(
            f"{label} {own.over_peer:6.2f} ({own.seconds:5.2f} s, {own.elements:4})"
            for label, own in rows[file.name].items()
        )
        if network.nports == 2 and peer.fitter and shutil.which("ngspice"):
            transients.append(transient_speed_up(default, peer.fitter, network.f[-1]))
            line += f"  transient {transients[-1]:.1f} times faster"
        print(f"{file.name:34} {line}", flush=True)
    summary("rational --tol over scikit-rf", (row["rational --tol"].over_peer for row in rows.values()))
    for label in ("--tol", "default"):
        fits = {name: row[label] for name, row in rows.items()}
        summary(f"{label} over scikit-rf", (own.over_peer for own in fits.values()))
        summary(f"{label} over scikit-rf, on coils, capacitors and beads", (fits[k].over_peer for k in components))
        slow = [name for name, own in fits.items() if own.over_peer > SLOW_RATIO and own.seconds >= SLOW_SECONDS]
        print(f"== {label}, over {SLOW_RATIO} times scikit-rf and {SLOW_SECONDS} s or more:", *slow or ["none"])
        large = [own.elements for own in fits.values() if own.elements > LARGE]
        print(f"== {label}, models of over {LARGE} elements: {len(large)}, with {sum(large):,} in all")
    summary(f"transient of {COPIES} copies of the default model, times faster than scikit-rf's", transients)


def time_fits(network, peer):
    """Return the figures of each way to fit by its label, and the default result."""
    tol, results = tolerance(network), {}

    def ours(label, *arguments):
        return timed(lambda: results.update({label: synth.fit(network, *arguments)}))

    theirs, rational, auto = medians(peer, ours("rational --tol", "rational", tol), ours("--tol", "auto", tol))
    # A slow peer is not run again: one pass is long enough to even out a busy machine.
    again, default = medians(peer if theirs < PATIENCE / REPEATS else lambda: theirs, ours("default"))
    times = {"rational --tol": (rational, theirs), "--tol": (auto, theirs), "default": (default, again)}
    fits = {label: Fit(own, own / other, results[label].circuit.size) for label, (own, other) in times.items()}
    return fits, results["default"]


def transient_speed_up(result, fitter, top):
    """A pulse with edges that span the band. The time is that of the whole ngspice process.

    A model of ours whose run is given up or cut off counts as 0.
    """
    edge = 0.5 / top
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "ours.lib").write_text(result.to_spice("part"))
        fitter.write_spice_subcircuit_s(str(Path(folder, "peer.lib")), "part")
        for name, reference in (("ours", " 0"), ("peer", "")):
            lines = [name, f".include {name}.lib", f"vs in 0 pulse(0 1 {edge} {edge} {edge} {50 * edge} 1e9)"]
            lines += [
                "rs in n0 50",
                *(f"x{k} n{k} n{k + 1}{reference} part" for k in range(COPIES)),
                f"rl n{COPIES} 0 50",
            ]
            lines += [".control", f"save v(n{COPIES})", f"tran {edge / 5} {200 * edge}", "quit", ".endc", ".end", ""]
            Path(folder, f"{name}.cir").write_text("\n".join(lines))
        runs = {}

        def simulate(name):
            command = ["timeout", "8", "ngspice", "-b", f"{name}.cir"]
            runs[name] = subprocess.run(command, capture_output=True, env=ONE_THREAD, cwd=folder, check=False)

        # A run of the peer's that is cut off counts only up to there, which understates the difference.
        ours, peer = medians(timed(simulate, "ours"), timed(simulate, "peer"), repeats=3)
    has_failed = runs["ours"].returncode or b"aborted" in runs["ours"].stdout + runs["ours"].stderr
    return 0.0 if has_failed else peer / ours


def branch(files):
    """The closed-form method against `auto_fit` alone, on coils and capacitors."""
    networks = [network_of(file) for file in files if default_goal(load(file).sweep).component]
    times = [medians(timed(synth.fit, n, "branch", tolerance(n)), Peer(n, enforce=False), repeats=9) for n in networks]
    summary("branch over auto_fit", (ours / peer for ours, peer in times))


def coils(files):
    """The default model of each two-port coil against snp2le's wideband inductor."""
    if not importlib.util.find_spec("snp2le"):
        return print("== snp2le is not installed: pip install --no-deps snp2le")
    from snp2le.core.engine import convert
    from snp2le.core.state import ConverterState

    state, ratios = ConverterState(mode="structure", structure_key="inductor-wideband"), []
    for file in files:
        network, part = network_of(file), default_goal(load(file).sweep).component
        if network.nports == 2 and part and part.kind == "inductor":
            ours, theirs = synth.fit(network), convert(state, network)
            if theirs.ok:
                with tempfile.TemporaryDirectory() as folder:
                    Path(folder, "peer.cir").write_text(theirs.ngspice)
                    peer = synth.check(Path(folder, "peer.cir"), network)
                ratios.append(np.divide(*medians(timed(synth.fit, network), timed(convert, state, network))))
                figures = [
                    f"{m.circuit.size} elements, rms {m.rms:.4f}, Q {100 * m.errors.loss:.1f} %" for m in (ours, peer)
                ]
                print(f"{file.name:34} ours {figures[0]}; snp2le {figures[1]}; time {ratios[-1]:.2f}", flush=True)
    return summary("default fit over snp2le", ratios)


def start(_):
    """A whole process on the example coil, against importing the peer and a warm fit."""
    whole, imports, warm = medians(
        process(*SYNTH, "fit", COIL), process(sys.executable, "-c", "import skrf, scipy.linalg"), timed(synth.fit, COIL)
    )
    summary("process less the warm fit, over importing skrf and scipy.linalg", [(whole - warm) / imports])


def scale(_):
    """Ten times the points, and a 16-port."""
    circuit = synth.fit(COIL, tol=0.002, effort=0.1).circuit
    for method in ("auto", "branch", "rational"):
        for few in (1000, 10_000):
            grids = (np.linspace(1e8, 1e10, points) for points in (few, 10 * few))
            pair = [to_network(Sweep(hertz, synth.scattering(circuit, hertz)), "coil") for hertz in grids]
            small, large = medians(*(timed(synth.fit, network, method) for network in pair))
            little, much = (peak_bytes(network, method) for network in pair)
            print(
                f"== {method}, {10 * few:,} over {few:,} points: time {large / small:.1f}, memory {much / little:.1f}"
            )
    network, peer = (network := bus(8)), Peer(network)
    ours, theirs = medians(timed(synth.fit, network, "rational", 0.01), peer)
    result = synth.fit(network, "rational", 0.01)
    responses = [peer.fitter.get_model_response(i, j, network.f) - network.s[:, i, j] for i, j in np.ndindex(16, 16)]
    megabytes = peak_bytes(network, "rational", 0.01) / 1e6
    print(f"== 16 ports, 1,000 points: time over scikit-rf {ours / theirs:.2f}, {megabytes:.0f} MB")
    print(f"   rms {result.rms:.2g} against {rms(np.array(responses)):.2g}, met {result.met}")


def bus(lines):
    """Coupled lossy lines of unequal impedance, each two wavelengths long at the top frequency."""
    rng, hertz = np.random.default_rng(0), np.linspace(1e7, 1e10, 1000)
    near = 0.25 ** abs(np.subtract.outer(range(lines), range(lines)))
    modes = np.linalg.eigh(near + np.diag(rng.uniform(0, 0.2, lines)))[1]
    ohms, delays = rng.uniform(35, 70, lines), rng.uniform(1.8e-10, 2e-10, lines)
    through = np.exp(-2j * np.pi * np.outer(hertz, delays) - 0.05 * np.sqrt(2j * hertz / 1e10)[:, None])
    step = (ohms - 50) / (ohms + 50)
    s11, s21 = (
        (modes * (part / (1 - (step * through) ** 2))[:, None]) @ modes.T
        for part in (step * (1 - through**2), through * (1 - step**2))
    )
    return to_network(Sweep(hertz, np.block([[s11, s21], [s21, s11]])), "bus")


def peak_bytes(*arguments):
    tracemalloc.start()
    synth.fit(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def batch(files):
    """Whole processes, on copies of the files if there are fewer than 100 of one or two ports."""
    files = [file for file in files if file.suffix.lower() in (".s1p", ".s2p")]
    with tempfile.TemporaryDirectory() as folder:
        for k, file in enumerate(files if len(files) > 10 else files * (100 // len(files))):
            shutil.copy(file, Path(folder, f"{k}{file.suffix}"))
        one, two = medians(
            *(process(*SYNTH, "fit", ".", "-o", f"out{jobs}", "--jobs", jobs, folder=folder) for jobs in "12"),
            repeats=1,
        )
    summary("batch on 2 cores, times faster than on 1", [one / two])


def derive(_):
    if importlib.util.find_spec("lcapy"):
        subprocess.run([sys.executable, Path(__file__).with_name("derive_speed.py")], check=True)
    else:
        print("== lcapy is not installed: pip install '.[bench]'")


def main():
    parts = {part.__name__: part for part in (fit, branch, coils, start, scale, batch, derive)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, default=[EXAMPLES])
    parser.add_argument("--only", default=",".join(parts), help="of %(default)s")
    options, warm_up = parser.parse_args(), network_of(COIL)
    medians(Peer(warm_up), timed(synth.fit, warm_up), timed(synth.fit, warm_up, "rational"), repeats=1)
    for name in options.only.split(","):
        with warnings.catch_warnings(action="ignore"):
            parts[name](touchstone_files(options.paths))


if __name__ == "__main__":
    main()
