"""Sweeps, suggested settings, and the convergence theorems made visible."""
