"""Proofs from one interval matrix that holds the Jacobian everywhere. They cost array operations only."""

from contextlib import suppress

import numpy as np

from ncpc.verify.algebra.rationals import ZERO, from_float
from ncpc.verify.budget import GiveUp
from ncpc.verify.findings import MONOTONE, P_LADDER
from ncpc.verify.matrices.floating import IntervalMatrix, eigenvalue_bound
from ncpc.verify.proofs.grades import STRONG, WEAK, Grade, record
from ncpc.verify.proofs.lipschitz import record_constant
from ncpc.verify.proofs.pfunction import by_comparison
from ncpc.verify.study import Study

_PREFACE = "Interval arithmetic bounds the Jacobian over the whole domain. Within those bounds, "


def prove_by_enclosure(study: Study) -> None:
    ledger, chain = study.ledger, study.chain
    values, entries = study.enclosures.run(study.box.enclosure, chain)
    if not values.defined[study.box.free].all():
        return
    study.continuous, study.obstacle = True, ""
    if not entries.defined.all():
        return
    matrix = IntervalMatrix(chain.size, chain.rows, chain.columns, entries)
    if chain.rows.size <= 2 * study.instances:  # otherwise the rows share long forms, best kept whole
        study.adopt(matrix)
    if ledger.is_open("lipschitz") and np.isfinite(norm := matrix.norm()):
        record_constant(study, from_float(norm), "the row and column sums of interval bounds on its entries")
    with suppress(GiveUp):
        bound, how = eigenvalue_bound(matrix.symmetric_part()) if ledger.is_open(*MONOTONE) else (-1.0, "")
        if bound >= 0:
            reason = f"{_PREFACE}its symmetric part is positive {'' if bound else 'semi'}definite by {how}."
            record(study, MONOTONE, Grade(STRONG if bound else WEAK, from_float(bound), reason))
    with suppress(GiveUp):
        if ledger.is_open(*P_LADDER):
            grade = by_comparison(matrix)
            record(study, P_LADDER, grade._replace(reason=_PREFACE + grade.reason))
    if ledger.is_open("p0") and max(matrix.dominance(), matrix.transposed().dominance()) >= 0:
        record(study, P_LADDER, Grade(WEAK, ZERO, _PREFACE + "its diagonal is weakly dominant."))
