"""A shell starts background jobs with Ctrl-C ignored, and several tests press it."""

import signal

signal.signal(signal.SIGINT, signal.default_int_handler)
