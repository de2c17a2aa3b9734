"""The ways to find a circuit.

A method is a generator from a `Problem` to `Model`s. It says how its parameters give S and dS, and which moves it has.
The weights, the least squares and the verdict belong to `goal` and `optimise`.
"""

# Each is imported when it is used, so that the command's help can list them and still load nothing numeric.
METHODS = {
    "auto": "synth.methods.auto:run_portfolio",
    "structure": "synth.methods.structure.method:fit_families",
    "search": "synth.methods.search.method:search",
    "branch": "synth.methods.branch.method:synthesise",
    "rational": "synth.methods.rational.method:fit_rational",
    "cauer": "synth.methods.cauer.method:fit_cauer",
    "bus": "synth.methods.bus:fit_bus",
    "modified-t": "synth.methods.modified_t.method:fit_modified_t",
    "modified-t-direct": "synth.methods.modified_t.method:fit_direct",
    "modified-t-rational": "synth.methods.modified_t.method:fit_by_poles",
}
