"""A look at a problem before it is solved: a few runs from the prior, and what they show."""
