"""The dashboard's own small components."""

from fastslow_dashboard.components.connection import Connection
from fastslow_dashboard.components.controls import Controls
from fastslow_dashboard.components.fields import (
    Action,
    Field,
    Fold,
    Heading,
    Note,
    Play,
    Row,
    Setting,
    Upload,
)
from fastslow_dashboard.components.text import Text

__all__ = [
    "Action",
    "Connection",
    "Controls",
    "Field",
    "Fold",
    "Heading",
    "Note",
    "Play",
    "Row",
    "Setting",
    "Text",
    "Upload",
]
