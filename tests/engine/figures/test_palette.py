import itertools

from colour_vision import least_difference
from fastslow.figures.palette import GREY, SERIES

PLAINLY_DIFFERENT = 12  # ΔE


def test_the_colours_of_lines_stay_apart_for_colour_blind_viewers():
    assert least_difference("#e69f00", "#9aa800") < 3  # orange and olive: the measure does find a bad pair
    colours = [colour for colour in SERIES if colour != GREY]
    assert min(itertools.starmap(least_difference, itertools.combinations(colours, 2))) > PLAINLY_DIFFERENT
