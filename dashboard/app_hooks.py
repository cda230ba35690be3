"""`panel serve` imports this before it forks for `--num-procs`.

A page's scripts and styles may be asked of any process, and only one that has imported them can serve them.
"""

from typing import Any

from tornado.web import HTTPError

import fastslow_dashboard.shell.app  # noqa: F401
from fastslow_dashboard.shell import access


def process_request(request: Any) -> dict[str, Any]:
    """Turns another machine away before a session is made. One that brings its own token meets main.py's check."""
    if not access.admits(request):
        raise HTTPError(403, reason=access.REFUSAL)
    return {}
