"""The colours of every plot, live or finished: Okabe and Ito's and a few more, safe for colour-blind viewers.

Blue is the run or the answer, orange where the model is tried, green the truth, violet K and pink the exact gradient.
"""

BLUE = "#1a7fc4"  # a shade lighter than theirs, to show on a dark page too
ORANGE = "#e69f00"
GREEN = "#009e73"
VERMILION = "#d55e00"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
VIOLET = "#9250f0"
BROWN = "#9a6a45"
PLUM = "#a0459a"
OLIVE = "#99bb66"
GREY = "#8c8c8c"
INK = "#212121"

# For several of a kind. None but the first has a meaning of its own.
SERIES = (BLUE, VERMILION, PLUM, SKY, BROWN, OLIVE, GREY)

BAND_ALPHA = 0.18
INNER_BAND_ALPHA = 0.3  # of a band within a band, and of a reference density behind curves
