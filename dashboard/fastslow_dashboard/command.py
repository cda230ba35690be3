"""The entry point of installations that were made before the command moved to `shell`."""

from fastslow_dashboard.shell.command import main

__all__ = ["main"]
