"""Where the Fit page's plots and tables go, as CSS grid templates."""

FEW_PARAMETERS = 3
LINE, MOST_LINES = 20, 9  # the height of a row of estimates in pixels, and how many show without scrolling


def templates(parameters: int, presenting: bool, stuck: bool, ranked: bool = False) -> tuple[str, str]:
    """For a wide page and for a narrow one. While there is no curve to draw, the table has the page."""
    if stuck:
        return '"table" minmax(0, 1fr) / minmax(0, 46em)', '"table" auto / minmax(0, 1fr)'
    if presenting:
        return (
            '"key key" auto "fit pairs" minmax(0, 1fr) "estimates estimates" fit-content(35%)'
            " / minmax(0, 1.2fr) minmax(0, 1fr)",
            '"key" auto "fit" 380px "estimates" auto "pairs" 400px / minmax(0, 1fr)',
        )
    narrow = (
        '"key" auto "fit" 250px "residuals" 130px "estimates" auto "pairs" 380px "table" 180px'
        " / minmax(0, 1fr)"
    )
    if ranked:
        return (
            '"key estimates" auto "fit estimates" minmax(140px, 1.7fr) "residuals estimates" minmax(50px, 0.5fr)'
            ' "residuals pairs" minmax(50px, 0.5fr) "table pairs" minmax(100px, 1.15fr)'
            " / minmax(0, 1fr) minmax(0, 1.3fr)"
        ), narrow
    if parameters <= FEW_PARAMETERS:
        return (
            '"key estimates" auto "fit estimates" minmax(110px, 1fr) "fit pairs" minmax(50px, 0.7fr)'
            ' "residuals pairs" minmax(110px, 1fr) "table pairs" minmax(100px, 1.15fr)'
            " / minmax(0, 1fr) minmax(0, 1.3fr)"
        ), narrow
    height = LINE * (2 + min(parameters + 1, MOST_LINES))
    return (
        '"key pairs" auto "fit pairs" minmax(140px, 1.7fr) "residuals pairs" minmax(100px, 1fr)'
        f' "estimates table" {height}px / minmax(0, 1.25fr) minmax(0, 1fr)'
    ), narrow
