"""Parts of every look, and a schematic round a symbol that Xschem netlists and ngspice runs."""

import os
import re
import subprocess

import known_parts
import numpy as np
from circuits import from_rows
from known_parts import Known
from parts import network

from synth.io.symbols.symbol import Symbol, choose_look

HERTZ = np.geomspace(1e7, 1e9, 31)


def wound(ports, *windings, k=0.8):
    """Return windings that all differ. Each is the pair of its dotted node and its other one."""
    rows = [(f"C{n}", f"p{n} 0", n * 1e-14) for n in range(1, ports + 1)]
    for n, (dotted, other) in enumerate(map(str.split, windings), 1):
        rows += [(f"R{n}", f"{dotted} m{n}", 0.01 * n), (f"L{n}", f"m{n} {other}", (9 + n) * 1e-8)]
        rows += [(f"K{m}{n}", f"L{m} L{n}", k) for m in range(1, n)]
    return Known(from_rows(" ".join(f"p{n}" for n in range(1, ports + 1)), *rows), HERTZ)


def ladder(ports):
    rows = [(f"R{n}", f"p{n} 0", 20.0 + 7 * n) for n in range(1, ports + 1)]
    rows += [(f"C{n}", f"p{n} p{n + 1}", n * 1e-12) for n in range(1, ports)]
    return Known(from_rows(" ".join(f"p{n}" for n in range(1, ports + 1)), *rows), HERTZ)


PARTS = {
    "two_pins": known_parts.COIL,
    "coil": known_parts.CHIP_COIL,
    "capacitor": known_parts.CAPACITOR,
    "shunt": known_parts.SHUNT_CAPACITOR,
    "crystal": known_parts.CRYSTAL,
    "resistor": Known(network(["p1"], ("p1", "0", "R", 75.0)), HERTZ),
    "choke": known_parts.CHOKE.permuted([0, 3, 1, 2]),
    "transformer": known_parts.TRANSFORMER.permuted([0, 3, 1, 2]),
    "tapped_coil": known_parts.TAPPED_COIL,
    "inverting": wound(2, "p1 0", "0 p2"),
    "balun": wound(3, "p1 0", "p2 0", "0 p3"),
    "centre_tap": wound(5, "p1 p2", "p3 p5", "p5 p4", k=0.85),
    "filter": known_parts.LOW_PASS,
    "package": ladder(11),
}


def symbol_of(part, name="part", netlist="part.cir"):
    pins = (*(f"p{k + 1}" for k in range(len(part.circuit.ports))), "ref")
    return Symbol(name, pins, str(netlist), choose_look(*part))


def netlist_in_xschem(xschem, sym, folder, nets):
    """Place the symbol once for each mapping of pin names to nets, wire it by position, and return the netlist."""
    boxes = re.findall(r"^B 5 (\S+) (\S+) (\S+) (\S+) \{name=(\w+)", sym.read_text(encoding="utf-8"), re.MULTILINE)
    (folder / "label.sym").write_text('G {type=label\nformat="*.alias @lab"}\nB 5 -1 -1 1 1 {name=p dir=in}\n')
    (folder / "placed.sym").write_bytes(sym.read_bytes())
    lines = ["G {}", "V {}", "S {}", "E {}"]
    for k, own in enumerate(nets):
        lines.append(f"C {{placed.sym}} {1000 * k} 0 0 0 {{name=x{k}}}")
        for *corners, pin in boxes:
            x, y = np.array(corners, float).reshape(2, 2).mean(axis=0)
            lines.append(f"C {{label.sym}} {1000 * k + x} {y} 0 0 {{name=l{k}{pin} lab={own[pin]}}}")
    (folder / "top.sch").write_text("\n".join([*lines, ""]))
    (folder / "out").mkdir(exist_ok=True)
    (folder / "rc").write_text(f"set XSCHEM_LIBRARY_PATH {folder}\nset netlist_dir {folder}/out\n")
    command = [xschem, "--rcfile", "rc", "-x", "-r", "-q", "-s", "-n", str(folder / "top.sch")]
    env = os.environ | {"HOME": str(folder), "PWD": str(folder)}
    subprocess.run(command, cwd=folder, env=env, stdin=subprocess.DEVNULL, capture_output=True, timeout=60)
    return (folder / "out" / "top.spice").read_text(encoding="utf-8")


def scattering_in_xschem(xschem, ngspice, sym, folder, ports, hertz, reference="ref"):
    """Return S at one frequency, from one placed symbol for each driven port. `ports` are the names of their pins."""
    span = range(len(ports))
    nets = [{reference: "0"} | {pin: f"t{i}_{j}" for i, pin in enumerate(ports)} for j in span]
    lines = [netlist_in_xschem(xschem, sym, folder, nets).rpartition(".end")[0], "vs drive 0 dc 0 ac 1"]
    lines += [f"r{i}_{j} t{i}_{j} {'drive' if i == j else 0} 50" for i in span for j in span]
    probes = " ".join(f"t{i}_{j}" for i in span for j in span)
    lines += [".control", "set numdgt=15", f"ac lin 1 {hertz:.17g} {hertz:.17g}", f"wrdata ac.txt {probes}", "quit"]
    (folder / "out" / "deck.cir").write_text("\n".join([*lines, ".endc", ".end", ""]), encoding="utf-8")
    subprocess.run([ngspice, "-b", "deck.cir"], cwd=folder / "out", capture_output=True, timeout=60, check=True)
    row = np.loadtxt(folder / "out" / "ac.txt")
    return 2 * (row[1::3] + 1j * row[2::3]).reshape(len(ports), len(ports)) - np.eye(len(ports))
