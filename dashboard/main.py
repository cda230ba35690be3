"""`panel serve dashboard [--args my_problem.py]`"""

import sys

from fastslow_dashboard.shell.app import create_app

create_app(sys.argv[1:]).servable()
