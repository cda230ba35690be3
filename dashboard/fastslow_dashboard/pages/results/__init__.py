"""What Fit and Solve share: the controls of a parameter, the views of an answer, and its downloads."""
