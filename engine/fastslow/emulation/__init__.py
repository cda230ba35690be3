"""A posterior from few runs: fit the model's outputs, sample the fit, and run the model where it matters."""
