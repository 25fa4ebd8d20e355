"""The solver's portable loops as machine code, running on a model's native kernels."""

# The parts of the package whose code ends up in it.
STAGES = (
    *(f"native/{name}" for name in ("dense", "loops", "portable", "problem")),
    *(f"kernels/{name}" for name in ("loops", "native")),
    "solver",
)
