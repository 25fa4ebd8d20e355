"""Times Siconos's Newton solvers. Usage: with_siconos.py solves NAME | sweep COUNT. Prints JSON."""

import json
import sys
import time
import timeit
from functools import partial

import callbacks
import numpy as np
import references
import siconos.numerics as sn


def solver(F, J, lower, upper, family, variant):
    """Siconos takes free variables and then z >= 0: so shift, drop what is fixed, and add multipliers."""
    base, free = np.where(np.isfinite(lower), lower, 0), np.flatnonzero(np.isinf(lower))
    order = np.append(free, np.flatnonzero(np.isfinite(lower) & (lower < upper)))
    capped, n = np.flatnonzero(np.isfinite(upper[order])), order.size
    size, room, block = n + capped.size, (upper - base)[order][capped], np.ix_(order, order)
    frame = np.zeros((size, size))
    frame[capped, range(n, size)], frame[range(n, size), capped] = 1, -1
    as_it_is = size == lower.size and (order == np.arange(n)).all() and not base.any()

    def original(z):
        x = base.copy()
        x[order] += z[:n]
        return x

    def values(_, z, out):
        if as_it_is:
            out[:] = F(z)
        else:
            out[:n], out[n:] = F(original(z))[order], room - z[capped]
            out[capped] += z[n:]

    def jacobian(_, z, out):
        if as_it_is:
            out[:] = J(z)
        else:
            out[:] = frame
            out[:n, :n] = J(original(z))[block]

    if family == "NCP" and not free.size:
        problem, driver = sn.NCP(size, values, jacobian), sn.ncp_driver
    else:
        family, problem, driver = "MCP", sn.MCP(free.size, size - free.size, values, jacobian), sn.mcp_driver
    method = getattr(sn, f"SICONOS_{family}_NEWTON_{variant}_FBLSA")

    def solve(start):
        options, z = sn.SolverOptions(method), np.zeros(size)
        options.iparam[sn.SICONOS_IPARAM_MAX_ITER], options.dparam[sn.SICONOS_DPARAM_TOL] = 500, 1e-9
        z[:n] = (start - base)[order]
        driver(problem, z, np.zeros(size), options)
        return z if as_it_is else original(z)

    solve.callbacks = values, jacobian  # Siconos does not keep them alive
    return solve


def solves(name):
    """For each of four configurations, the least seconds from each start that it solves."""
    reference, (F, J), seconds = references.get(name), callbacks.checked(name), []
    for family, variant in (("NCP", "FB"), ("NCP", "MIN"), ("MCP", "FB"), ("MCP", "MIN")):
        solve = solver(F, J, reference.lower, reference.upper, family, variant)
        good = {start: x for start, x in reference.starts.items() if reference.residual(solve(x)) <= 1e-6}
        seconds.append(
            {s: min(timeit.repeat(partial(solve, x), number=1, repeat=120)) for s, x in good.items()}
        )
    return seconds


def sweep(count):
    """nash over gamma, each scenario from the solution before it."""
    reference, gammas, current = references.get("nash"), np.linspace(1, 1.5, int(count)), [None, None]
    solve = solver(
        lambda q: current[0](q), lambda q: current[1](q), reference.lower, reference.upper, "NCP", "FB"
    )
    functions, found = [callbacks.nash(gamma) for gamma in gammas.tolist()], [reference.starts["default"]]
    began = time.perf_counter()
    for pair in functions:
        current[:] = pair
        found.append(solve(found[-1]))
    seconds = time.perf_counter() - began
    worst = max(references.get("nash", gamma=gamma).residual(x) for gamma, x in zip(gammas, found[1:]))
    return {"seconds": seconds, "residual": worst}


if __name__ == "__main__":
    with np.errstate(all="ignore"):
        print(json.dumps({"solves": solves, "sweep": sweep}[sys.argv[1]](sys.argv[2])))
