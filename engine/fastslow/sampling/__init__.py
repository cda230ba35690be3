"""Exact samples and the evidence, by adaptive importance sampling from a mixture of triangular maps."""
