"""Needs PostgreSQL, Prometheus and docker-compose, but no container engine."""

import itertools
import json
import os
import re
import shutil
import subprocess
import uuid
from contextlib import ExitStack
from queue import Queue
from urllib.parse import urlencode
from urllib.request import urlopen

import grpc
import kubernetes_validate
import pandas as pd
import pytest
import yaml
from conftest import PEOPLE, ROOT, binary, eventually
from grpc_health.v1 import health_pb2, health_pb2_grpc
from samecluster import Client
from samecluster.dataset import datasets_at
from samecluster.v1 import oracle_pb2, review_pb2, review_pb2_grpc
from samecluster.v1.dataset_pb2 import PutRecordsRequest, Rows

DEPLOY = ROOT / "deploy"
TOKEN = "c" * 32
CONTAINERS = itertools.count(1)
OVERLAYS = sorted(path.name for path in (DEPLOY / "kubernetes/overlays").iterdir())


def output(*command, **env):
    done = subprocess.run(command, env={**os.environ, **env}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


class Host:
    """Stands in for containers: mounts become folders, and each has its own loopback address."""

    def __init__(self, root, start):
        self.root, self.start, self.oracle = root, start, None
        self.config_maps = {}
        for name in ("state", "secrets"):
            (root / name).mkdir()
        shutil.copytree(PEOPLE, root / "inputs")
        pairs = pd.read_csv(PEOPLE / "pairs.csv")
        votes = pairs.assign(same=(pairs.pop("score") > 0.5).astype(int))
        votes.to_csv(root / "inputs/votes.csv", index=False)
        (root / "secrets/clusterer-token").write_text(TOKEN)
        (root / "secrets/oracle-token").write_text("o" * 32)

    def add_databases(self):
        server = os.environ["SAMECLUSTER_TEST_POSTGRES"]
        for secret in ("jobs-url", "review-url"):
            name = f"deploy_{uuid.uuid4().hex}"
            output("psql", server, "--command", f"CREATE DATABASE {name}")
            (self.root / "secrets" / secret).write_text(f"{server}/{name}")

    def run(self, command, env, mounts):
        address = f"127.{os.getpid() % 200 + 1}.{next(CONTAINERS)}.1"

        def local(text):
            for mount in re.findall(r"(?:^|[=@])(/\w+)/", text):
                assert mount in mounts
                text = text.replace(mount, f"{self.root}{mount}", 1)
            text = text.replace("0.0.0.0", address)
            return text.replace("http://oracle:50052", self.oracle.address if self.oracle else "")

        env = {name: local(value) for name, value in env.items() if not name.startswith("OTEL_")}
        server = self.start(*map(local, command), env=env)
        if command[0] == "oracle-server":
            self.oracle, self.oracle_env = server, env
        server.port()
        server.env = env
        return server

    def run_pod(self, deployment):
        [container] = deployment["spec"]["template"]["spec"]["containers"]
        env = {variable["name"]: variable["value"] for variable in container["env"]}
        for source in container.get("envFrom", []):
            env |= (
                self.config_maps[source["configMapRef"]["name"]] if "configMapRef" in source else {}
            )
        mounts = [mount["mountPath"] for mount in container["volumeMounts"]]
        server = self.run(container["command"] + container.get("args", []), env, mounts)
        for kind in ("startupProbe", "livenessProbe", "readinessProbe"):
            probe = container[kind]["grpc"]
            assert env["SAMECLUSTER_LISTEN"] == f"0.0.0.0:{probe['port']}"
            wait_until_healthy(server, probe.get("service", ""))
        return server

    def execute(self, deployment, pod):
        """The manual's `kubectl exec` for this deployment."""
        manual = (ROOT / "docs/deploying.md").read_text()
        program, *args = re.search(f"kubectl exec deployment/{deployment} -- (.*)", manual)[
            1
        ].split()
        return output(binary(program), *args, **pod.env, SAMECLUSTER_SERVER=pod.address)

    def review(self, count):
        token = self.execute("oracle", self.oracle).partition("#token=")[2].strip()
        headers = [("authorization", f"Bearer {token}")]
        with grpc.insecure_channel(self.oracle.endpoint()) as channel:
            stub = review_pb2_grpc.ReviewServiceStub(channel)
            lease = review_pb2.LeaseRequest(count=1)
            for _ in range(count):
                [leased] = eventually(lambda: stub.Lease(lease, metadata=headers).questions)
                answer = {"question_id": leased.id, "verdict": oracle_pb2.VERDICT_SAME}
                stub.SubmitAnswer(review_pb2.SubmitAnswerRequest(**answer), metadata=headers)


def wait_until_healthy(server, service):
    with grpc.insecure_channel(server.endpoint()) as channel:
        check = health_pb2_grpc.HealthStub(channel).Check
        request = health_pb2.HealthCheckRequest(service=service)
        eventually(lambda: check(request).status == health_pb2.HealthCheckResponse.SERVING)


def submit(server, budget, with_fields=False):
    pairs = pd.read_csv(PEOPLE / "pairs.csv")
    records = pd.read_csv(PEOPLE / "records.csv") if with_fields else None
    return Client(server.address, TOKEN).submit(pairs, records, oracle="main", budget=budget)


def deployments(folder):
    rendered = output("kubectl", "kustomize", DEPLOY / "kubernetes" / folder)
    objects = list(yaml.safe_load_all(rendered))
    for each in objects:
        kubernetes_validate.validate(each, "1.34", strict=True)
    found = {each["metadata"]["name"]: each for each in objects if each["kind"] == "Deployment"}
    return found["oracle"], found["clusterer"]


@pytest.fixture
def host(tmp_path, start):
    return Host(tmp_path, start)


@pytest.mark.parametrize("overlay", OVERLAYS)
def test_an_overlay_is_valid_and_completes_a_job(overlay, host, model):
    if overlay == "postgres":
        host.add_databases()
    manual = (ROOT / "docs/deploying.md").read_text()
    name, literals = re.search(r"kubectl create configmap (\S+)((?:.*\\\n)*.*)", manual).groups()
    host.config_maps[name] = dict(re.findall(r"--from-literal=(\w+)=(\S+)", literals))
    host.config_maps[name]["SAMECLUSTER_LLM_URL"] = model
    for deployment in deployments(f"overlays/{overlay}"):
        replicas = [host.run_pod(deployment) for _ in range(deployment["spec"]["replicas"])]
    job = submit(replicas[0], budget=3, with_fields=overlay == "llm")
    if "SAMECLUSTER_QUEUE" in host.oracle_env:
        host.review(3)
    assert Client(replicas[-1].address, TOKEN).job(job.id).wait().answers().num_rows == 3
    assert job.status().summary.usage.input_tokens == (300 if overlay == "llm" else 0)
    assert job.id in host.execute("clusterer", replicas[0])


def test_the_compose_file_is_valid_and_completes_a_job(host):
    config = output(
        "docker-compose", "-f", DEPLOY / "compose.yaml", "config", SAMECLUSTER_TOKEN=TOKEN
    )
    services = yaml.safe_load(config)["services"]
    tags = [each["image"] for each in services.values() if "build" in each and "image" in each]
    assert len(tags) == len(set(tags))
    for service in (services["oracle"], services["clusterer"]):
        mounts = [volume.split(":")[1] for volume in service["volumes"]]
        server = host.run(service["command"], service["environment"], mounts)
    assert submit(server, budget=20).wait().status().questions == 20


def test_the_dashboard_and_alerts_find_their_data_in_a_real_run(host, start, tmp_path, request):
    both = deployments(".")
    for variable in both[1]["spec"]["template"]["spec"]["containers"][0]["env"]:
        if variable["name"] == "SAMECLUSTER_ORACLES":
            variable["value"] += f",first=truth:{PEOPLE / 'truth.csv'}"
    servers = [host.run_pod(deployment) for deployment in both]
    config = yaml.safe_load((DEPLOY / "monitoring/prometheus.yaml").read_text())
    config["global"]["scrape_interval"] = "500ms"
    config["rule_files"] = [str(DEPLOY / "monitoring" / name) for name in config["rule_files"]]
    targets = [server.endpoint("serving metrics") for server in servers]
    config["scrape_configs"][0]["static_configs"] = [{"targets": targets}]
    (tmp_path / "prometheus.yaml").write_text(yaml.dump(config))
    flags = [f"--config.file={tmp_path}/prometheus.yaml", "--storage.tsdb.path=data"]
    log = start("prometheus", *flags, "--web.listen-address=127.0.0.1:0").log
    address = eventually(lambda: re.search(r'"Listening on" address=(\S+)', log.read_text()))[1]
    eventually(lambda: "ready to receive web requests" in log.read_text())

    # One answer short of its budget, the job is both stalled and nearly spent.
    submit(servers[1], budget=10)
    host.review(9)
    pairs = pd.read_csv(PEOPLE / "pairs.csv")
    Client(servers[1].address, TOKEN).submit(pairs, oracle="first", budget=5, escalate_to="main")

    # Rows that are held for more have no entities yet.
    crm = Client(servers[1].address, TOKEN).create_dataset("crm")
    crm.put(pd.read_csv(PEOPLE / "records.csv"))
    crm.match({"surname": "Berg"})
    held = Queue()
    held.put(PutRecordsRequest(dataset="crm", rows=Rows(records=[{"id": "late"}]), hold=True))
    ends = ExitStack()
    request.addfinalizer(ends.close)
    stub, headers = ends.enter_context(datasets_at(crm.connection))
    ends.callback(stub.PutRecords(iter(held.get, None), metadata=headers).cancel)
    ends.callback(held.put, None)

    dashboard = json.loads((DEPLOY / "monitoring/dashboard.json").read_text())
    rules = yaml.safe_load((DEPLOY / "monitoring/alerts.yaml").read_text())["groups"][0]["rules"]
    queries = [target for panel in dashboard["panels"] for target in panel["targets"]] + rules
    for query in queries:
        expression = query["expr"].replace("30m", "3s")
        url = f"http://{address}/api/v1/query?{urlencode({'query': expression})}"
        print(expression)
        eventually(lambda url=url: json.load(urlopen(url))["data"]["result"], seconds=30)
