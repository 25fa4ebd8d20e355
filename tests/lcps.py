"""Random linear complementarity problems, and their solvability by enumerating active sets exactly."""

from itertools import combinations

import numpy as np
from flint import fmpq_mat
from scipy.optimize import linprog

MODEL = """
param n = 1
param M[1..n, 1..n] = 0
param q[1..n] = 0
var x[1..n] >= 0
pair f[i in 1..n]: sum(M[i, j] * x[j] for j in 1..n) + q[i] perp x[i]
"""


def random_lcp(random, kind):
    """Small integers, so that ties and singular blocks are common."""
    n = int(random.integers(1, 9))
    entries = random.integers(-4, 5, (n, n))
    if kind == "p":  # triangular with a positive diagonal, or positive definite
        if random.random() < 0.5:
            order = random.permutation(n)
            matrix = (np.triu(entries, 1) + np.diag(random.integers(1, 4, n)))[order][:, order]
        else:
            matrix = entries @ entries.T + np.eye(n, dtype=int) + 3 * (entries - entries.T)
    elif kind == "semidefinite":
        factor = random.integers(-2, 3, (n, int(random.integers(0, n + 1))))
        matrix = factor @ factor.T + random.integers(0, 2) * (entries - entries.T)
    else:
        matrix = entries
    return matrix, random.integers(-5, 6, n)


def is_solvable(matrix, q):
    n = q.size
    for size in range(n + 1):
        for chosen in map(list, combinations(range(n), size)):
            columns = fmpq_mat(n, size, matrix[:, chosen].ravel().tolist())
            block = fmpq_mat(size, size, matrix[np.ix_(chosen, chosen)].ravel().tolist())
            if not size:
                found = (q >= 0).all()
            elif block.det() != 0:
                x = block.solve(fmpq_mat(size, 1, (-q[chosen]).tolist()))
                found = (
                    min(x.entries()) >= 0 and min((columns * x + fmpq_mat(n, 1, q.tolist())).entries()) >= 0
                )
            elif (
                fmpq_mat(np.column_stack([matrix[np.ix_(chosen, chosen)], q[chosen]]).tolist()).rank()
                > block.rank()
            ):
                found = False
            else:
                equations = matrix[np.ix_(chosen, chosen)], -q[chosen]
                found = linprog(np.zeros(size), -matrix[:, chosen], q, *equations).status == 0
            if found:
                return True
    return False


def rescaled(random, matrix, q):
    """The same problem in other units, with the factors of its rows and columns."""
    rows, columns = 10.0 ** random.uniform(-6, 6, (2, q.size))
    return rows[:, None] * matrix * columns, rows * q, columns
