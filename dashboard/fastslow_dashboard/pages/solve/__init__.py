"""The Solve page: any problem, solved while you watch."""
