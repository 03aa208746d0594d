import signal
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import pytest

from pseudoopt.budget import Budget, losing_no_interrupt


def interrupt_a_finaliser():
    weakref.finalize(set(), signal.raise_signal, signal.SIGINT)


def test_a_discarded_interrupt_is_raised_once_at_the_next_check_in_its_own_thread():
    with losing_no_interrupt(), ThreadPoolExecutor(1) as pool:
        interrupt_a_finaliser()
        assert pool.submit(Budget().check_time).exception() is None
        with pytest.raises(KeyboardInterrupt):
            Budget().check_time()
        Budget().check_time()


def test_an_interrupt_discarded_after_the_last_check_is_raised_at_the_end():
    with pytest.raises(KeyboardInterrupt), losing_no_interrupt():
        interrupt_a_finaliser()


def test_the_users_hook_gets_other_errors_and_is_put_back(monkeypatch):
    seen = []
    monkeypatch.setattr(sys, "unraisablehook", hook := lambda error: seen.append(error.exc_type))
    with losing_no_interrupt():
        weakref.finalize(set(), divmod, 1, 0)
    assert seen == [ZeroDivisionError]
    assert sys.unraisablehook is hook
