"""Evaluate the file of `synth sample --coefficients` with numpy alone.

python examples/read_coefficients.py FILE HERTZ
"""

import json
import sys
from pathlib import Path

import numpy as np
from numpy.polynomial.chebyshev import chebval


def read(text):
    return json.loads(text, object_hook=lambda o: np.array(o["real"]) + 1j * np.array(o["imag"]) if "imag" in o else o)


def median(matrices):
    return np.median(np.real(matrices), axis=0) + 1j * np.median(np.imag(matrices), axis=0)


def real_form(model, f):
    if f in model["support"]:
        return model["values"][model["support"].index(f)]
    c, w, e = 1 / (1j * (f - np.array(model["support"]))), model["weights"], model["constants"]
    above = model["at_infinity"] @ e + np.tensordot(model["values"] @ w, c, (1, 0))
    below = e + np.tensordot(w, c, (1, 0))
    s = np.linalg.solve(below.mT, above.mT).mT
    return median((s + s.mT) / 2 if model["symmetric"] else s)


def complex_form(model, f):
    piece = next(piece for piece in model["pieces"] if f <= piece["band"][1])
    x = np.interp(f, piece["band"], [-1, 1])
    return chebval(x, piece["numerator"]) / chebval(x, piece["denominator"])


def s_at(record, f):
    form = real_form if record["form"] == "real" else complex_form
    return median([form(model, f) for model in record["models"]])


if __name__ == "__main__":
    print(s_at(read(Path(sys.argv[1]).read_text()), float(sys.argv[2])))
