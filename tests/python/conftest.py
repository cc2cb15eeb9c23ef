import csv
import json
import os
import shutil
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from samecluster import Client

ROOT = Path(__file__).parents[2]
PEOPLE = ROOT / "examples/people"
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))
DATA = Path(os.environ.get("SAMECLUSTER_DATA", ROOT / "../shared/data"))


def binary(name):
    """One that `cargo test --workspace` built."""
    return str(TARGET / "debug" / f"{name}-under-test")


@pytest.fixture
def clusterer(tmp_path):
    def run(*args, status=0):
        command = [binary("clusterer"), *map(str, args)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        assert done.returncode == status, done.stderr
        return done

    return run


def eventually(look, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)
    return found


def partition(rows):
    clusters = {}
    for record, cluster in rows:
        clusters.setdefault(cluster, set()).add(str(record))
    return {frozenset(members) for members in clusters.values()}


def groups(result):
    """The partition in a command's output or a table, with `source:id` where there are sources."""
    if isinstance(result, subprocess.CompletedProcess):
        header, *rows = csv.reader(result.stdout.splitlines())
    elif hasattr(result, "itertuples"):
        header, rows = list(result.columns), result.itertuples(index=False)
    else:
        header, rows = result.column_names, zip(*result.to_pydict().values(), strict=True)
    at = header.index("cluster_id")
    return partition((":".join(map(str, row[:at])), row[at]) for row in rows)


def described(text):
    """The partition that `a b | c` describes."""
    return {frozenset(cluster.split()) for cluster in text.split("|")}


class Server:
    def __init__(self, command, env, folder):
        folder.mkdir()
        self.log = folder / "log"
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                command, env={**os.environ, **env}, cwd=folder, stdout=log, stderr=log
            )

    def port(self, message="listening"):
        return int(self.endpoint(message).rpartition(":")[2])

    def endpoint(self, message="listening"):
        def logged():
            text = self.log.read_text()
            assert self.process.poll() is None, text
            lines = [line for line in text.split("\n")[:-1] if f'"message":"{message}"' in line]
            return lines and json.loads(lines[0])["address"]

        return eventually(logged)

    @property
    def address(self):
        return f"http://{self.endpoint()}"


@pytest.fixture
def start(tmp_path):
    """Starts one of our servers on a free port, or another program, until the test ends."""
    servers = []

    def start(name, *args, env=None):
        ours = name in ("clusterer", "oracle-server")
        program = binary(name) if ours else shutil.which(name) or f"/usr/sbin/{name}"
        env = {"SAMECLUSTER_LISTEN": "127.0.0.1:0", **(env or {})}
        servers.append(Server([program, *map(str, args)], env, tmp_path / f"server{len(servers)}"))
        return servers[-1]

    yield start
    for server in servers:
        server.process.kill()
        server.process.wait()


@pytest.fixture
def client(start):
    truth = f"main=truth:{PEOPLE / 'truth.csv'}"
    return Client(start("clusterer", "serve", "--oracle", truth).address)


@pytest.fixture
def model():
    """The address of a chat completions server that takes every pair for different."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["content-length"]))
            choice = {"message": {"content": "different"}, "finish_reason": "stop"}
            usage = {"prompt_tokens": 100, "completion_tokens": 1}
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps({"choices": [choice], "usage": usage}).encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}/v1"
        server.shutdown()


@pytest.fixture
def certificate(tmp_path):
    """The files of a self-signed certificate for loopback, and of its key."""
    request = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key -out cert -subj /CN=test"
    extensions = "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    subprocess.run(f"{request} {extensions}".split(), cwd=tmp_path, check=True)
    return tmp_path / "cert", tmp_path / "key"
