import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from riskwire.infra.durability import GroupCommit
from riskwire.infra.errors import UnavailableError


def test_a_write_is_answered_only_after_a_sync_that_began_after_it():
    commits, lock, written, synced = GroupCommit(), threading.Lock(), [], set()

    def sync():
        with lock:
            covered = list(written)
        threading.Event().wait(0.001)  # others write meanwhile
        synced.update(covered)

    def book(number):
        with lock:
            written.append(number)
        commits.wait(sync)
        return number in synced

    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(book, range(200)))


def test_a_failed_sync_confirms_nothing():
    commits, syncs = GroupCommit(), []

    def failing():
        raise UnavailableError("the disk is full")

    with pytest.raises(UnavailableError):
        commits.wait(failing)
    commits.wait(lambda: syncs.append(1))
    assert syncs == [1]
