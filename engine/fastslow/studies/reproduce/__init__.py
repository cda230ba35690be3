"""The experiments of Pavliotis, Stuart and Vaes, run afresh and judged claim by claim."""
