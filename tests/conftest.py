import gc
import signal

# A shell starts background jobs with Ctrl-C ignored, and several tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)
gc.set_threshold(50_000)  # Panel and Numba make objects by the million, and few of them are garbage


def pytest_collection_finish():
    """What has been imported stays, so no collection need look at it again."""
    gc.freeze()
