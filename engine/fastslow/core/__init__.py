"""What everything rests on: the problem, its priors and noise, settings, errors and warnings."""
