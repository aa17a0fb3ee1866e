"""The lock of an index, without an index."""

import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from pmjit.runtime.threads import SharedLock


def test_readers_share_it():
    lock, all_inside = SharedLock(), threading.Barrier(3, timeout=60)
    with ThreadPoolExecutor(3) as pool:
        assert sorted(pool.map(lock.read, [all_inside.wait] * 3)) == [0, 1, 2]


def test_a_writer_is_alone(request):
    request.addfinalizer(partial(sys.setswitchinterval, sys.getswitchinterval()))
    sys.setswitchinterval(1e-6)
    lock, inside = SharedLock(), []

    def visit(role):
        def work():
            inside.append(role)
            time.sleep(0)
            company = inside.copy()
            inside.remove(role)
            return company

        return getattr(lock, role)(work)

    with ThreadPoolExecutor(5) as pool:
        seen = list(pool.map(visit, ["read", "read", "write"] * 300))
    assert [company for company in seen if "write" in company] == [["write"]] * 300


def test_calls_get_their_turns_in_order_of_arrival():
    lock, order, threads = SharedLock(), [], []

    def let_others_queue():
        for number, call in enumerate([lock.write, lock.read, lock.write, lock.write, lock.read]):
            threads.append(threading.Thread(target=call, args=(lambda n=number: order.append(n),)))
            threads[-1].start()
            while threads[-1].is_alive() and threads[-1].ident not in lock._queue:
                time.sleep(0.001)
        return order.copy()

    assert lock.read(let_others_queue) == []
    for thread in threads:
        thread.join()
    assert order == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("outer", ["read", "write"])
def test_its_holder_may_read_again_but_not_write(outer):
    lock = SharedLock()
    assert getattr(lock, outer)(lambda: lock.read(lambda: 5)) == 5
    with pytest.raises(RuntimeError, match="from inside one of its own calls"):
        getattr(lock, outer)(lambda: lock.write(int))
    assert lock.write(lambda: 6) == 6
