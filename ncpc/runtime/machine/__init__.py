"""The solver's portable loops as machine code, running on a model's native kernels."""

# The parts of the package whose code ends up in it.
STAGES = (
    *(f"runtime/machine/{name}" for name in ("dense", "loops", "problem")),
    *(f"codegen/{name}" for name in ("loops", "native")),
    "solver",
    "support/rows",
)
