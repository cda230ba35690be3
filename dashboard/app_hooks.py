"""`panel serve` imports this before it forks for `--num-procs`.

A page's scripts and styles may be asked of any process, and only one that has imported them can serve them.
"""

import fastslow_dashboard.shell.app  # noqa: F401
