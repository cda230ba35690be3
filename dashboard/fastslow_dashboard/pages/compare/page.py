"""The Compare page."""

from fastslow_dashboard.pages.compare.preconditioning.page import PreconditioningView
from fastslow_dashboard.pages.compare.race.page import RaceView
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.views import SwitchedPage


class ComparePage(SwitchedPage):
    def __init__(self, session: Session) -> None:
        super().__init__(session, {"preconditioning": PreconditioningView, "race": RaceView})
