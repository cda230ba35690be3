"""Biquadratic finite elements for −∇·(κ∇p) = f on the unit square, with p = 0 on its edge."""
