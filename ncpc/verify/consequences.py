"""What the verdicts mean for the modeller. Each theorem is cited only where all its hypotheses were proved."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ncpc.verify.budget import attempt
from ncpc.verify.findings import Verdict
from ncpc.verify.proofs.definedness import is_smooth
from ncpc.verify.refutations.pairs import floats_of
from ncpc.verify.study import Study


def _proved(study: Study, name: str) -> bool:
    return study.ledger.has(name, Verdict.PROVED)


def scope(study: Study) -> str:
    """The part of the domain that the verdicts are about, if it is not the whole."""
    if not (study.continuous and study.opened):
        return ""
    names = study.names(sorted({j for j, _ in study.opened}))
    return f"F is not shown to be defined on the boundary, so the verdicts hold with {names} strictly inside the bounds."


def _solutions(study: Study) -> Iterator[str]:
    program, closed = study.program, study.continuous and not study.opened
    compact = closed and all(
        np.isfinite(program.floats(side)).all() for side in (program.lower, program.upper)
    )
    there = " off that boundary" * bool(study.opened)
    if closed and _proved(study, "uniform_p"):
        yield "There is exactly one solution: F is a continuous uniform P-function (Moré, 1974)."
    elif compact and _proved(study, "p"):
        yield "There is exactly one solution: F is a continuous P-function on a bounded box (Brouwer's theorem)."
    elif _proved(study, "p"):
        yield f"There is at most one solution{there}: F is a P-function (Moré, 1974)."
    else:
        if compact:
            yield "There is a solution: F is continuous on a bounded box (Brouwer's theorem)."
        if _proved(study, "monotone"):
            empty = "" if compact else ", perhaps empty"
            yield f"The solutions{there} form a convex set{empty}: F is continuous and monotone (Minty's lemma)."


def _methods(study: Study) -> Iterator[str]:
    """The paper's results are for x >= 0, and for F continuously differentiable on all of R^n."""
    program, free = study.program, study.box.free
    if not _proved(study, "p0") or study.opened or np.isfinite(program.floats(program.upper)[free]).any():
        return
    if study.enclosures.data(program.lower).spread(program.size).magnitude[free].any() or not is_smooth(
        study
    ):
        return
    if study.bounded and not program.is_affine:  # an affine map is the same on every box
        yield "The guarantees for the descent method need these properties on all of R^n: try --domain all."
        return
    if _proved(study, "strongly_monotone"):
        yield (
            "The descent is guaranteed: Algorithm 4.1 has accumulation points from any start, and each is the "
            "solution, as F is strongly monotone on R^n (Chen and Pan, Proposition 4.1)."
        )
    yield "Every stationary point of Psi_p is a solution: F is a P0-function on R^n (Chen and Pan, Proposition 3.4)."
    if _proved(study, "uniform_p"):
        yield "The level sets of Psi_p are bounded: F is a uniform P-function on R^n (Chen and Pan, Proposition 3.5)."


def _numeraire(study: Study) -> Iterator[str]:
    """A hint, from samples: scaling some variables scales each row by that factor or leaves it alone."""
    program, box = study.program, study.box
    lower, upper = program.floats(program.lower), program.floats(program.upper)
    scalable = box.is_free & np.isinf(upper) & (lower <= 1e-3)
    blocks = [block for block in program.variables if block.nodes.size and scalable[block.nodes].all()]
    groups = [
        group for size in range(1, 5 if len(blocks) <= 10 else 2) for group in combinations(blocks, size)
    ]
    groups += [tuple(blocks)] * (len(blocks) > 4)
    if program.is_affine or _proved(study, "p") or not groups:
        return
    base = floats_of(box.centre) * np.where(scalable, study.random.uniform(1, 2, program.size), 1)
    for group in groups:
        nodes = np.concatenate([block.nodes for block in group])
        points = np.repeat(base[:, None], 4, axis=1)
        points[nodes] *= [1, 1.7, 0.6, 1]
        points[nodes, 3] *= study.random.uniform(1, 2, nodes.size)
        first, up, down, shaken = study.samples.run(points)[0][box.free].T
        level, linear = (
            np.isclose(up, 1.7**k * first, 1e-9, 0) & np.isclose(down, 0.6**k * first, 1e-9, 0)
            for k in (0, 1)
        )
        if nodes.size > 1 and (level | linear).all() and (level & ~np.isclose(shaken, first, 1e-6, 0)).any():
            yield (
                f"F looks homogeneous in {', '.join(block.name for block in group)}: scaling them together keeps a "
                f"solution a solution. If they are prices, choose a numeraire, as in: fix {study.name(int(nodes[0]))} = 1"
            )
            return


def consequences(study: Study, flipped: bool) -> list[str]:
    """`flipped` says that -F was proved monotone."""
    found = [*filter(None, [scope(study)]), *_solutions(study)]
    if flipped:
        found.append("A sign looks flipped: F is not monotone, but -F is. Check the direction of the rows.")
    for source in (_methods, _numeraire):
        with attempt(0.5):
            found += source(study)
    return found
