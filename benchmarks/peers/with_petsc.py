"""Times PETSc's reduced-space solver on the obstacle problem. Usage: with_petsc.py M PRECONDITIONER."""

import glob
import json
import os
import resource
import sys
import time

import numpy as np
import references
from scipy import sparse

# Debian keeps petsc4py beside each build of PETSc.
builds = os.environ.get("PETSC_DIR", "/usr/lib/petscdir/petsc3*/*-real")
sys.path += glob.glob(f"{builds}/lib/python3/dist-packages")
from petsc4py import PETSc  # noqa: E402


def solve(side, preconditioner):
    reference, inside = references.get("obstacle", M=side), np.s_[1:-1, 1:-1]
    lower, upper, start = (
        vector.reshape(side + 2, -1)[inside].ravel()
        for vector in (reference.lower, reference.upper, reference.starts["default"])
    )
    line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (side, side))
    laplacian, load = sparse.kronsum(line, line).tocsr(), (side + 1) ** -2.0
    laplacian.eliminate_zeros()
    settings = {"type": "vinewtonrsls", "atol": 1e-9, "rtol": 0, "stol": 0, "max_it": 500}
    for name, value in {f"snes_{k}": v for k, v in settings.items()}.items():
        PETSc.Options()[name] = value
    PETSc.Options()["ksp_type"], PETSc.Options()["pc_type"] = "cg", preconditioner

    def residual(_, x, f):
        f.array[:] = laplacian @ x.array_r - load

    began = time.perf_counter()
    matrix = PETSc.Mat().createAIJ(laplacian.shape, csr=(laplacian.indptr, laplacian.indices, laplacian.data))
    x, low, high = (PETSc.Vec().createWithArray(vector) for vector in (start, lower, upper))
    snes = PETSc.SNES().create()
    snes.setFunction(residual, x.duplicate())
    snes.setJacobian(lambda *_: None, matrix)  # it is constant, and this method leaves it as it is
    snes.setVariableBounds(low, high)
    snes.setFromOptions()
    snes.solve(None, x)
    seconds = time.perf_counter() - began
    return seconds, reference.residual(np.pad(x.array.reshape(side, side), 1).ravel())


if __name__ == "__main__":
    side = int(sys.argv[1])
    seconds, worst = min(
        solve(side, sys.argv[2]) for _ in range(5 if side <= 100 else 2 if side < 500 else 1)
    )
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(json.dumps({"seconds": seconds, "residual": worst, "megabytes": megabytes}))
