"""Verdicts, and the one place where a property implies another."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cache, cached_property
from typing import Any

# In the order of the paper's Definition 2.1.
TITLES = {
    "monotone": "monotone",
    "strictly_monotone": "strictly monotone",
    "strongly_monotone": "strongly monotone",
    "p0": "a P0-function",
    "p": "a P-function",
    "uniform_p": "a uniform P-function",
    "lipschitz": "Lipschitz continuous",
}
PROPERTIES = tuple(TITLES)
# Two ladders, weakest first. Each rung implies those below it, and a monotone rung the P rung beside it.
MONOTONE = ("monotone", "strictly_monotone", "strongly_monotone")
P_LADDER = ("p0", "p", "uniform_p")


def implied_by(name: str) -> Iterator[str]:
    """Every other property that holds if this one does."""
    if name in MONOTONE:
        yield from MONOTONE[: MONOTONE.index(name)]
        yield from P_LADDER[: MONOTONE.index(name) + 1]
    elif name in P_LADDER:
        yield from P_LADDER[: P_LADDER.index(name)]


class Verdict(StrEnum):
    PROVED = "proved"
    REFUTED = "refuted"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Finding:
    """`modulus` is a rigorous lower bound and `constant` a rigorous upper one, in the Euclidean norm."""

    verdict: Verdict
    reason: str
    modulus: float | None = None
    constant: float | None = None
    follows_from: str | None = None
    describe: Callable[[], dict[str, Any]] | None = field(default=None, repr=False, compare=False)

    @cached_property
    def witness(self) -> dict[str, Any] | None:
        """Of a refutation: two points, or a path to a limit. It names every variable, so it is made late."""
        return self.describe() if self.describe else None

    def to_dict(self) -> dict[str, Any]:
        extras = {key: getattr(self, key) for key in ("witness", "modulus", "constant", "follows_from")}
        return {"verdict": str(self.verdict), "reason": self.reason} | {
            key: None if value == float("inf") else value
            for key, value in extras.items()
            if value is not None
        }


class Ledger:
    """What is known so far, closed under the implications."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.found: dict[str, Finding] = {}
        self.contradicted = False
        self.interior = False  # whether the proofs leave out some faces of the box

    def is_open(self, *names: str) -> bool:
        return any(name not in self.found for name in names)

    def has(self, name: str, verdict: Verdict) -> bool:
        return name in self.found and self.found[name].verdict == verdict

    def rungs_wanted(self, ladder: tuple[str, ...]) -> int:
        """The number of the highest rung that is open, from 1; 0 if none is."""
        return max((rung + 1 for rung, name in enumerate(ladder) if self.is_open(name)), default=0)

    def _enter(self, name: str, finding: Finding) -> None:
        self.contradicted |= self.found.setdefault(name, finding).verdict != finding.verdict

    def prove(
        self, name: str, reason: str, modulus: float | None = None, constant: float | None = None
    ) -> None:
        scope = " This is on the interior, where F is defined." * self.interior
        self._enter(name, Finding(Verdict.PROVED, reason + scope, modulus, constant))
        for weaker in implied_by(name):
            finding = Finding(Verdict.PROVED, f"F is {TITLES[name]}.{scope}", follows_from=name)
            if weaker == "uniform_p" and modulus is not None:
                # The largest of n products is at least their mean.
                share = modulus if self.size <= 1 else modulus / self.size * (1 - 1e-15) * (modulus > 1e-290)
                finding = replace(finding, modulus=share)
            self._enter(weaker, finding)

    def refute(self, name: str, reason: str, witness: Callable[[], dict[str, Any]]) -> None:
        witness = cache(witness)
        self._enter(name, Finding(Verdict.REFUTED, reason, describe=witness))
        for stronger in PROPERTIES:
            if name in implied_by(stronger):
                because = f"F is not {TITLES[name]}."
                self._enter(stronger, Finding(Verdict.REFUTED, because, follows_from=name, describe=witness))
