"""The compiled form of a model, shared by both front ends, the kernels and the verifier."""
