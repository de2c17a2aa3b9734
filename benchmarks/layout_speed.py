"""The time and memory of `synth layout` with no options, on the measured coil and on a nine-turn octagon.

    python benchmarks/layout_speed.py [--data FOLDER]

FOLDER holds L_2n0_simplified.gds and SG13G2.xml, from IHP's open process. Without it, the measured coil is our likeness
of it. Each command has a process of its own. It needs Linux or macOS.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path

from synth.io.layout_file import read_layout

ROOT = Path(__file__).resolve().parent.parent
LIKENESS, NINE_TURNS = (ROOT / "examples" / "layouts" / f"{name}.toml" for name in ("octagonal_2nh", "nine_turns"))
RSS_BYTES = 1 if sys.platform == "darwin" else 1024


@dataclass(frozen=True)
class Run:
    cpu: float
    wall: float
    memory: float  # bytes, at the peak
    status: int
    complaint: str

    def __str__(self) -> str:
        cost = f"{self.cpu:6.1f} s of CPU, {self.wall:6.1f} s of wall time, {self.memory / 1e9:5.2f} GB"
        return cost + (f"; FAILED with status {self.status}: {self.complaint}" if self.status else "")


def run_layout(arguments: list[str], folder: Path, timeout: float) -> Run:
    """Run the command of this checkout. It starts in `folder`, so that no other copy of the package is found first."""
    command, start = [sys.executable, "-m", "synth", "layout", *arguments], time.perf_counter()
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    with subprocess.Popen(
        command, cwd=folder, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as child:
        timer = threading.Timer(timeout, child.kill)
        timer.start()
        complaint = " ".join(child.stderr.read().split())[-200:]
        timer.cancel()
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    cpu, wall = usage.ru_utime + usage.ru_stime, time.perf_counter() - start
    complaint = "stopped at the timeout" if wall >= timeout else complaint
    return Run(cpu, wall, usage.ru_maxrss * RSS_BYTES, child.returncode, complaint)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, metavar="FOLDER")
    parser.add_argument("--only", choices=["measured", "nine"], help="time one of the two")
    parser.add_argument("--timeout", type=float, default=1800, metavar="SECONDS", help="for each command")
    options = parser.parse_args()
    likeness = read_layout(LIKENESS)
    cases = {
        "measured": ("The measured coil, from our likeness", [str(LIKENESS)]),
        "nine": ("The nine-turn octagon", [str(NINE_TURNS)]),
    }
    if options.data:
        cell, stack = (str(options.data.resolve() / name) for name in ("L_2n0_simplified.gds", "SG13G2.xml"))
        arguments = [cell, "--stack", stack, "--port", "201:TopMetal1:x", "--band", "{}Hz:{}Hz".format(*likeness.band)]
        cases["measured"] = "The measured coil, from GDSII", arguments
    has_failed = False
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory() as folder:
        for title, arguments in [cases[options.only]] if options.only else cases.values():
            print(title)
            print(run := run_layout(arguments, Path(folder), options.timeout))
            has_failed |= bool(run.status)
    return int(has_failed)


if __name__ == "__main__":
    sys.exit(main())
