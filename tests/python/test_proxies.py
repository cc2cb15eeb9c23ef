"""Needs nginx, PgBouncer and PostgreSQL."""

import os
import re
import socket
import ssl
import subprocess
import uuid
from urllib.request import Request, urlopen

import pandas as pd
import polars as pl
import pytest
from conftest import PEOPLE, ROOT, binary, eventually
from samecluster import Client

PAIRS, TRUTH = pd.read_csv(PEOPLE / "pairs.csv"), PEOPLE / "truth.csv"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_for(port, server):
    def is_open():
        assert server.process.poll() is None, server.log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    eventually(is_open)


class Nginx:
    """With the shipped configuration, before servers that the test starts."""

    def __init__(self, start, certificate, folder):
        self.start, self.folder, self.port = start, folder, free_port()
        self.url, self.ca = f"https://127.0.0.1:{self.port}", certificate[0]
        self.config = (ROOT / "deploy/nginx.conf").read_text()
        for name, path in zip(["cert", "key"], certificate, strict=True):
            self.config = self.config.replace(f"/etc/samecluster/{name}.pem", str(path))

    def before(self, oracle, page_port=None, timeouts=None):
        """Returns a client of a new clusterer, which reaches `oracle` through nginx too."""
        flags = ["--oracle", f"main={self.url}", "--oracle-ca", self.ca]
        self.clusterer = self.start("clusterer", "serve", *flags)
        ports = {50051: self.clusterer.port(), 50052: oracle.port(), 8080: page_port or 0}
        config = re.sub(
            r":(\d+);", lambda old: f":{ports[int(old[1])] or oracle.port()};", self.config
        )
        config = config.replace("listen 443", f"listen 127.0.0.1:{self.port}")
        if timeouts:
            config = config.replace(" 1h;", f" {timeouts};") + f"client_body_timeout {timeouts};"
        own = f"access_log off; client_body_temp_path {self.folder}; proxy_temp_path {self.folder};"
        head = f"daemon off; master_process off; pid {self.folder}/pid; error_log stderr;"
        (self.folder / "nginx.conf").write_text(f"{head} events {{}} http {{ {own}\n{config} }}")
        wait_for(self.port, self.start("nginx", "-e", "stderr", "-c", self.folder / "nginx.conf"))
        return Client(self.url, ca=self.ca.read_bytes())


@pytest.fixture
def nginx(start, certificate, tmp_path):
    return Nginx(start, certificate, tmp_path)


def test_a_large_upload_and_its_questions_pass_nginx(nginx, start):
    client = nginx.before(start("oracle-server", "truth", TRUTH))
    more = pl.select(left=pl.int_range(10_000, 310_000) // 2, right=pl.int_range(300_000) + 10**6)
    pairs = pl.concat([pl.from_pandas(PAIRS), more.with_columns(score=0.0)])
    assert client.submit(pairs, oracle="main", budget=20).wait().answers().num_rows == 20


def test_streams_that_are_silent_for_longer_than_nginx_waits_stay_open(nginx, start):
    oracle = start("oracle-server", "truth", TRUTH, "--latency", "32s")
    job = nginx.before(oracle, timeouts="15s").submit(PAIRS, oracle="main", budget=1).wait()
    assert job.answers().num_rows == 1
    assert oracle.log.read_text().count("stream opened") == 1


def test_a_reviewer_signs_in_through_nginx(nginx, start, tmp_path):
    queue, page_port = ["--queue", tmp_path / "queue.db"], free_port()
    flags = ["--review-listen", f"127.0.0.1:{page_port}", "--public-url", nginx.url]
    job = nginx.before(start("oracle-server", "human", *queue, *flags), page_port).submit(
        PAIRS, oracle="main", budget=1
    )
    add = [binary("oracle-server"), "reviewers", "add", "r0", "--token-only", *queue]
    token = subprocess.check_output(add, text=True).strip()
    headers = {"Authorization": f"Bearer {token}", "Origin": nginx.url}
    headers["Content-Type"] = "application/json"
    trust = ssl.create_default_context(cafile=nginx.ca)
    lease = Request(f"{nginx.url}/api/lease", b'{"count": 1}', headers)
    eventually(lambda: job.status().open_questions)
    eventually(lambda: b'"ids"' in urlopen(lease, context=trust).read())


@pytest.fixture
def pgbouncer(start, tmp_path_factory):
    def run(*settings):
        server, name = os.environ["SAMECLUSTER_TEST_POSTGRES"], f"bounced_{uuid.uuid4().hex}"
        subprocess.run(["psql", server, "--command", f"CREATE DATABASE {name}"], check=True)
        port, config = free_port(), tmp_path_factory.mktemp("pgbouncer") / "pgbouncer.ini"
        upstream = f"{name} = host=127.0.0.1 port={server.rpartition(':')[2]} user=postgres"
        own = [
            "listen_addr = 127.0.0.1",
            f"listen_port = {port}",
            "unix_socket_dir =",
            "auth_type = any",
        ]
        own += ["user = postgres"] * (os.geteuid() == 0)
        config.write_text("\n".join(["[databases]", upstream, "[pgbouncer]", *own, *settings]))
        wait_for(port, start("pgbouncer", config))
        return f"postgres://postgres@127.0.0.1:{port}/{name}"

    return run


def test_pgbouncer_serves_with_the_documented_settings(pgbouncer, start, clusterer):
    page = (ROOT / "docs/deploying.md").read_text()
    documented = re.search(r"```ini\n(.*?)```", page, re.DOTALL)[1].splitlines()
    flags = ["--store", pgbouncer(*documented), "--oracle", f"main=truth:{TRUTH}"]
    clients = [Client(start("clusterer", "serve", *flags).address) for _ in range(2)]
    jobs = [client.submit(PAIRS, oracle="main", budget=20) for client in clients * 4]
    assert [job.wait().answers().num_rows for job in jobs] == [20] * 8

    serve = ["serve", "--listen", "127.0.0.1:0", "--store"]
    assert "ignore_startup_parameters" in clusterer(*serve, pgbouncer(), status=1).stderr
    # Two servers on one connection are sure to get in each other's way.
    store = pgbouncer(*documented, "pool_mode = transaction", "default_pool_size = 1")
    pooled = [start("clusterer", *serve, store) for _ in range(2)]
    eventually(lambda: any("pool_mode = session" in it.log.read_text() for it in pooled))
