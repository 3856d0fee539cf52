"""Putting uploads together from the browser's messages."""

import numpy as np
import pytest

from perla_dash.ui.parts import upload


def sent(*files, messages=()):
    """What the page gets from files sent in pieces, last piece first."""
    got = []
    receiver = upload.Receiver(
        lambda files: got.append(files()), lambda error: got.append(str(error))
    )
    for message in (*messages, {"status": "started"}):
        receiver.handle(message)
    for name, content in files:
        for start in reversed(range(0, len(content), 8)):
            piece = {"start": start, "data": content[start : start + 8]}
            receiver.handle({"status": "piece", "name": name} | piece)
    receiver.handle({"status": "finished"})
    return got


def test_pieces_are_joined_and_an_abandoned_upload_is_dropped():
    files = {"a.csv": np.random.default_rng(0).bytes(30), "b.csv": b"b"}
    abandoned = {"status": "piece", "name": "c.csv", "start": 0, "data": b"c"}
    assert sent(*files.items(), messages=[abandoned]) == [files]


@pytest.mark.parametrize(
    ("sizes", "words"), [([11], "0.csv is too large"), ([9, 9, 9], "as a whole"), ([0], "empty")]
)
def test_the_server_keeps_the_limits_itself(monkeypatch, sizes, words):
    monkeypatch.setattr(upload, "MAX_BYTES", 10)
    (message,) = sent(*((f"{n}.csv", b"x" * size) for n, size in enumerate(sizes)))
    assert words in message
