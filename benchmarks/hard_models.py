"""Find the order that each hard public model needs, and print a Markdown table.

python benchmarks/hard_models.py [--data FOLDER] [MODEL ...]

The error is the largest difference between the reduced frequency response and direct sparse solves,
over all inputs, outputs and frequencies of the band, relative to the peak. The last columns count
the poles on or beyond the axis that are kept exactly, and give the shift if they were too many.
"""

import warnings

import numpy as np
import scipy.io
import scipy.sparse as sp
from selection import chosen

import switchmor as sm

GOAL, FREQUENCIES = 1e-3, 400

# The file, the band in radians per unit of time, and the highest order tried.
MODELS = {
    "MNA_1": ("slicot/MNA_1.mat", 1e3, 1e14, 250),
    "MNA_5": ("slicot/MNA_5.mat", 1e-3, 1e-1, 60),
    "peec": ("slicot/peec.mat", 1e-2, 3e2, 150),
    "bips": ("bips/bips98_606.mat", 1e-3, 1e3, 120),
    "Navier-Stokes": ("navier-stokes/NSE_RE_100_lvl1", 1e-2, 1e3, 60),
}

# These have no small equivalent over all frequencies, so reduce is told their band.
BAND_ONLY = {"MNA_5"}


def navier_stokes(stem):
    """Assemble velocities and pressures into one mode of index 2."""
    M, A, G, B, C = (sp.csr_array(scipy.io.mmread(f"{stem}_{x}.mtx")) for x in "MAGBC")
    k = G.shape[1]
    B, C = np.pad(B.toarray(), ((0, k), (0, 0))), np.pad(C.toarray(), ((0, 0), (0, k)))
    E = sp.block_diag([M, sp.csr_array((k, k))])
    return sm.SwitchedSystem([sm.Mode(sp.block_array([[A, G], [G.T, None]]), B, C, E=E)])


def row(name, data):
    file, low, high, highest = MODELS[name]
    full = sm.load(data / file) if file.endswith(".mat") else navier_stokes(data / file)
    omega, (structure,) = np.geomspace(low, high, FREQUENCIES), sm.analyze(full).modes
    top = sm.reduce(full, highest, band=(low, high) if name in BAND_ONLY else None)
    exact = sm.frequency_response(full, omega)
    errors = {}
    for order in [*range(5, top.orders[0], 5), top.orders[0]]:
        reduced = sm.frequency_response(sm.reduce(top, order), omega)
        errors[order] = abs(reduced - exact).max() / abs(exact).max()
        if errors[order] <= GOAL:
            break
    order, error = min(errors.items(), key=lambda item: item[1])
    shift = f"{top.balancing.shift:.2g}" if top.balancing.shift else "none"
    return (
        f"| {name} | {structure.size:,} | {structure.index} | {low:.0e} to {high:.0e} | {order} "
        f"| {error:.1e}{'' if error <= GOAL else ': **missed**'} "
        f"| {top.reference.lasting[0]} | {shift} |"
    )


def main():
    names, data = chosen(__doc__, "model", MODELS)
    warnings.simplefilter("ignore", sm.SwitchmorWarning)
    print("| model | states | index | band | order | error | poles kept | shift |")
    print("| --- " * 8 + "|")
    for name in names:
        print(row(name, data), flush=True)


if __name__ == "__main__":
    main()
