"""The solver's portable loops as machine code, running on a model's native kernels."""
