"""The colours of every plot, live or finished: Okabe and Ito's, which colour-blind viewers can tell apart."""

BLUE = "#1a7fc4"  # a shade lighter than theirs, to show on a dark page too
ORANGE = "#e69f00"
GREEN = "#009e73"
VERMILION = "#d55e00"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
GREY = "#8c8c8c"
INK = "#212121"

SERIES = (BLUE, ORANGE, GREEN, PURPLE, VERMILION, SKY, GREY)

BAND_ALPHA = 0.18
INNER_BAND_ALPHA = 0.3  # of a band within a band, and of a reference density behind curves
