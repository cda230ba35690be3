"""One folder a page, each with the same files for the same jobs: page, state, work, board and words."""

# Title -> key in links, and name of the folder. The class `<Title>Page` is imported when it is first opened.
PAGES = {
    "Explore": "explore",
    "Anatomy": "anatomy",
    "Compare": "compare",
    "Tune": "tune",
    "Field": "field",
    "Solve": "solve",
    "Fit": "fit",
    "Lessons": "lessons",
}
