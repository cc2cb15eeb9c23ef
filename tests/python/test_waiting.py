"""`wait()` over a link that breaks. Also runs on the oldest Python and libraries."""

import contextlib
import socket
import struct
import threading

import pyarrow.csv
import pytest
from conftest import PEOPLE
from samecluster import Client, job

# HTTP/2's RST_STREAM for the first stream, with INTERNAL_ERROR.
RESET = struct.pack(">3sBBII", b"\0\0\4", 3, 0, 1, 2)


class Link:
    """Passes bytes on, until it fails the connections that are open."""

    def __init__(self, port):
        self.listener, self.live = socket.create_server(("127.0.0.1", 0)), []
        self.address = f"http://127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self.accept, args=(port,), daemon=True).start()

    def accept(self, port):
        with contextlib.suppress(OSError):
            while True:
                ends = [self.listener.accept()[0], socket.create_connection(("127.0.0.1", port))]
                self.live.append(ends[0])
                for way in (ends, ends[::-1]):
                    threading.Thread(target=self.pump, args=(ends[0], *way), daemon=True).start()

    def pump(self, client, source, target):
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 16):
                if client in self.live:
                    target.sendall(data)

    def fail(self, last_words):
        client = self.live.pop()
        client.sendall(last_words)


@pytest.mark.parametrize("last_words", [RESET, b""], ids=["reset", "silence"])
def test_waiting_outlasts(last_words, start, monkeypatch):
    monkeypatch.setattr(job, "WATCH_SECONDS", 3600 if last_words else 2)
    oracle = start("oracle-server", "truth", PEOPLE / "truth.csv", "--latency", "3s")
    server = start("clusterer", "serve", "--oracle", f"main={oracle.address}")
    pairs, link = pyarrow.csv.read_csv(PEOPLE / "pairs.csv"), Link(server.port())
    started = Client(server.address).submit(pairs, oracle="main", budget=1)
    failures = [last_words]

    def fail_once(status):
        if status.open_questions and failures:
            link.fail(failures.pop())

    with link.listener:
        Client(link.address).job(started.id).wait(fail_once)
    assert not failures and started.status().HasField("summary")
