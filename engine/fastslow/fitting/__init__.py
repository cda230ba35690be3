"""Fitting a formula to a table: `read_table`, then `FitProblem`, then `solve_fit`.

The Fit page and `fastslow fit` are built on this package. It is not part of the public interface. It imports
nothing itself, so that `fastslow --help` stays quick.

table, with decoding, delimited, workbook, layout, columns, numerals   a file's bytes to columns of numbers
apart                                                                  the same, in a process of its own
formula, with tokens, grammar, expression                              text to arithmetic
problem, with observations, parameters, posterior, starts              what is to be fitted
result, with mode, descent, sampling, coordinates, checks, curves      solving it
report, script, pairs                                                  HTML and Python to take away
"""
