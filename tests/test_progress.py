import time

from sweep import progress
from tests.support import wait_until


def test_long_work_says_so_once_however_it_is_nested(monkeypatch):
    monkeypatch.setattr(progress, "_FIRST_NOTE", 0.01)
    notes = []
    monkeypatch.setattr(progress, "note", notes.append)
    with progress.working("Outer"), progress.working("Inner"):
        wait_until(lambda: notes)
        time.sleep(0.05)
    assert [note.partition(":")[0] for note in notes] == ["Outer"]
