"""Times CasADi's vectorised build of the obstacle problem with its Jacobian. Usage: with_casadi.py M."""

import json
import sys
import time

import casadi

side = int(sys.argv[1])
began = time.perf_counter()
height = casadi.SX.sym("height", side, side)
framed = casadi.SX(side + 2, side + 2)
framed[1 : side + 1, 1 : side + 1] = height
neighbours = sum(framed[i : i + side, j : j + side] for i, j in ((0, 1), (2, 1), (1, 0), (1, 2)))
x, F = casadi.vec(height), casadi.vec(4 * height - neighbours - (side + 1) ** -2.0)
jacobian = casadi.jacobian(F, x)
functions = casadi.Function("F", [x], [F]), casadi.Function("jacobian", [x], [jacobian])
print(json.dumps({"seconds": time.perf_counter() - began, "nonzeros": jacobian.nnz()}))
