import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from utm_ophyd import RefusedError
from utm_ophyd.catalog._journal import JournalReader, JournalWriter, close_interrupted

OPENING = [
    ("start", {"uid": "run", "time": 1.0}),
    ("descriptor", {"uid": "d", "name": "primary", "run_start": "run"}),
    ("columns", ["time", "force", "sequence"]),
]
ROWS = [[float(n), n / 7, 2 * n] for n in range(20)]


def written(path):
    journal = JournalWriter(path)
    for entry in OPENING:
        journal.write(*entry)
    opening = path.stat().st_size
    for row in ROWS:
        journal.write_rows([row])
    journal.close()
    return opening


@given(st.floats(0, 1))
def test_a_journal_that_is_cut_anywhere_keeps_its_whole_rows_and_is_only_added_to(tmp_path_factory, share):
    path = tmp_path_factory.mktemp("cut") / "journal.jsonl"
    opening = written(path)
    kept = path.read_bytes()[: opening + round(share * (path.stat().st_size - opening))]
    path.write_bytes(kept)
    assert close_interrupted(path)
    assert close_interrupted(path)
    entries = list(JournalReader(path).entries())
    rows = [row for name, content in entries if name == "rows" for row in content]
    (stop,) = [content for name, content in entries if name == "stop"]
    assert path.read_bytes().startswith(kept)
    assert rows == ROWS[: kept.count(b"]]]")]
    assert (stop["exit_status"], stop["num_events"]["primary"]) == ("fail", len(rows))
    assert stop["lost_samples"] == max(len(rows) - 1, 0)


def test_a_later_format_is_refused(tmp_path):
    (path := tmp_path / "journal.jsonl").write_text('["journal",{"format":2}]\n')
    with pytest.raises(RefusedError, match="Upgrade"):
        list(JournalReader(path).entries())


def test_a_reader_follows_a_growing_journal_and_keeps_odd_values(tmp_path):
    journal, reader = JournalWriter(path := tmp_path / "journal.jsonl"), JournalReader(path)
    assert list(reader.entries()) == []
    journal.write("event", {"a": math.inf, "b": "ñ\n", "c": 2**70})
    assert list(reader.entries()) == [("event", {"a": math.inf, "b": "ñ\n", "c": 2**70})]
    assert list(reader.entries()) == []
    journal.close()
