"""Which call a timeout is laid on, with the order of the answers under the test's control."""

import queue
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from fastslow.evaluation.server_queue import NoAnswer, ServerQueue

TIMEOUT = 0.05


@pytest.fixture
def send(monkeypatch):
    """Sends a call to one server. Returns its future, and a queue in which to put the server's answer."""
    monkeypatch.setattr("fastslow.evaluation.server_queue.PATIENCE", 1000)
    monkeypatch.setattr("fastslow.evaluation.server_queue.REORDERING", 60)
    server = ServerQueue()

    def send(timeout=TIMEOUT):
        sent, answer = threading.Event(), queue.Queue()
        future = threads.submit(server.ask, lambda: sent.set() or answer.get(timeout=60), timeout)
        assert sent.wait(60)
        return future, answer

    with ThreadPoolExecutor(3) as threads:
        yield send


@pytest.mark.parametrize("read_first", [0, 1])
def test_of_two_late_answers_that_come_together_neither_is_thrown_away(send, read_first, monkeypatch):
    monkeypatch.setattr("fastslow.evaluation.server_queue.TOGETHER", 30)
    patient, calls = send(timeout=60), [send(), send()]
    time.sleep(2 * TIMEOUT)
    for number in (read_first, 1 - read_first):
        calls[number][1].put(number)
        time.sleep(0.01)
    patient[1].put("last")
    assert [future.result() for future, _ in [*calls, patient]] == [0, 1, "last"]


def test_nor_one_that_is_read_just_before_that_of_a_call_which_was_given_up(send, monkeypatch):
    monkeypatch.setattr("fastslow.evaluation.server_queue.TOGETHER", 30)
    slow, late_answer = send()
    assert isinstance(slow.exception(), NoAnswer)
    quick, answer = send()
    time.sleep(2 * TIMEOUT)
    answer.put("quick")
    time.sleep(0.01)
    late_answer.put("slow")
    assert quick.result() == "quick"


def test_a_late_answer_that_comes_alone_has_timed_out(send):
    (behind, answer), (slow, late_answer) = send(timeout=60), send()
    time.sleep(2 * TIMEOUT)
    late_answer.put("slow")
    assert isinstance(slow.exception(), NoAnswer)
    answer.put("behind")
    assert behind.result() == "behind"
