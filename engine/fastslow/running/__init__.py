"""A method running on a problem: `Run`, its driver, its saved form, and preconditioning."""
