"""ncpc compiles, solves and verifies complementarity problems."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ncpc.support.errors import ModelError
from ncpc.support.plugins import load_with
from ncpc.support.version import __version__

if TYPE_CHECKING:
    from ncpc.api.callables import solve, solve_lcp
    from ncpc.api.model import Model, load, loads
    from ncpc.api.pipeline import run
    from ncpc.api.result import Result
    from ncpc.solver.merit import grad_phi_p, grad_psi_p, phi_p, psi_p
    from ncpc.solver.run import Status

# Each is imported when it is first used, so that a command starts with only what it needs.
_HOMES = {
    **dict.fromkeys(["solve", "solve_lcp"], "api.callables"),
    **dict.fromkeys(["Model", "load", "loads"], "api.model"),
    **dict.fromkeys(["grad_phi_p", "grad_psi_p", "phi_p", "psi_p"], "solver.merit"),
    **{"run": "api.pipeline", "Result": "api.result", "Status": "solver.run"},
}

load_with("pyomo.environ", "ncpc.pyomo")  # Pyomo has no entry point for solvers

__all__ = [
    "Model",
    "ModelError",
    "Result",
    "Status",
    "__version__",
    "grad_phi_p",
    "grad_psi_p",
    "load",
    "loads",
    "phi_p",
    "psi_p",
    "run",
    "solve",
    "solve_lcp",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ncpc' has no attribute '{name}'")
    return globals().setdefault(name, getattr(import_module(f"ncpc.{_HOMES[name]}"), name))


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def load_ipython_extension(shell: Any) -> None:
    """Called by `%load_ext ncpc`, to add the `%%ncp NAME` cell."""
    from ncpc.editor.notebook import register

    register(shell)
