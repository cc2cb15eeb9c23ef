"""The life of the process that serves one call. The other side is `commands/caller.rs`."""

import json
import os
import shutil
import signal
import subprocess
import sysconfig
import tempfile
import threading
import time
import warnings
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from .. import progress
from ..complaints import InputWarning, InvalidInput, in_keywords
from ..connection import trace_headers
from ..decider import Decider
from ..form import Form
from ..job import JobFailed
from ..v1 import clusterer_pb2 as pb
from . import oracles
from .request import Request, save, table_or_path

CLUSTERS = "clusters.parquet"
ENTITIES = "entities.parquet"

# After an interrupt: the seconds for calls that run, and then for their answers to be stored.
CALLS_PATIENCE = 30
STORING_PATIENCE = 2


class Told:
    """All that the process has said so far."""

    def __init__(self, request: Request, bar: progress.Bar) -> None:
        self.request, self.bar = request, bar
        self.form: Form = request.form
        self.clusters: pa.Table = None
        self.entities: pa.Table | None = None
        self.values: dict[str, Any] = {}
        self.answers: list[bytes] = []
        self.new_answers = 0

    def hear(self, kind: str, value: Any) -> None:
        if kind == "layout":
            layout = pb.Layout.FromString(bytes.fromhex(value))
            self.form = Form.of(self.form.library, self.request.schema, layout)
            for warning in layout.warnings:
                warnings.warn(in_keywords(warning), InputWarning, stacklevel=6)
        elif kind == "progress" and self.request.options.get("oracle") is not None:
            first, second = map(self.request.options.get, ("budget", "escalation_budget"))
            self.bar.show(value[0], first and first + (second or 0), value[1], value[2])
        elif kind == "link":
            progress.invite(value)
        elif kind == "message":
            progress.say(in_keywords(value))


class Process:
    def __init__(self, command: list[str], folder: Path, environment: Mapping[str, str]) -> None:
        self.log = folder / "log"
        with self.log.open("wb") as log:
            # In a session of its own, so that an interrupt reaches only Python. It ends when its
            # standard input does.
            self.child = subprocess.Popen(
                command,
                cwd=folder,
                env={**os.environ, **environment},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                start_new_session=True,
            )
        self.lines: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        self.has_ended = False

    def listen(self, told: Told) -> None:
        """In a thread, where no interrupt can lose an answer or half a line."""
        try:
            for line in self.child.stdout or ():
                kind, value = json.loads(line)
                if kind.endswith("answers"):
                    told.answers.append(bytes.fromhex(value))
                    if kind == "answers":
                        message = pb.StreamAnswersResponse.FromString(told.answers[-1])
                        told.new_answers += len(message.answers)
                else:
                    told.values[kind] = value
                    self.lines.put((kind, value))
        finally:
            if self.child.stdout:
                self.child.stdout.close()
            self.has_ended = True
            self.lines.put(("end", None))

    def follow(self, told: Told) -> None:
        while not (self.has_ended and self.lines.empty()):
            try:
                told.hear(*self.lines.get(timeout=0.5))
            except Empty:
                continue
        self.child.wait()

    def close(self) -> None:
        self.child.kill()
        self.child.wait()
        if self.child.stdin:
            self.child.stdin.close()

    def complaint(self) -> str:
        _, mark, error = self.log.read_text(errors="replace").rpartition("error: ")
        cause = error.partition("\n\n")[0].strip() if mark else ""
        return in_keywords(cause or f"clusterer ended with the status {self.child.returncode}")


def run(request: Request, command: str, tables: Mapping[str, Any]) -> Told:
    """`tables` are an audit's `clusters` and `against`."""
    if command == "audit" and request.options.get("oracle") is None:
        raise ValueError('an audit needs an oracle, such as oracle="human"')
    with (
        tempfile.TemporaryDirectory(prefix="samecluster-") as name,
        oracles.opened(request.options, folder := Path(name)) as asked,
        closing(progress.Bar(request.options.get("progress", True))) as bar,
    ):
        arguments = [*_own_arguments(request, tables, folder), *request.flags(folder)]
        line = [_program(), command, *arguments, *asked.flags, f"--caller={folder}"]
        trace = {
            name.upper(): value for name, value in trace_headers().items() if name[:5] == "trace"
        }
        told = Told(request, bar)
        with closing(Process(line, folder, trace | asked.environment)) as process:
            threading.Thread(target=process.listen, args=(told,), daemon=True).start()
            was_interrupted = _see_through(process, told, asked.deciders)
        has_result = "report" in told.values or "findings" in told.values
        if was_interrupted and not has_result:
            raise KeyboardInterrupt
        for decider in asked.deciders:
            if decider.failure and not (has_result and told.new_answers):
                raise decider.failure
        if not has_result:
            raise (JobFailed if "layout" in told.values else InvalidInput)(process.complaint())
        if command == "run":
            told.clusters = pq.ParquetFile(folder / CLUSTERS).read()
        if (folder / ENTITIES).exists():
            told.entities = pq.ParquetFile(folder / ENTITIES).read()
        return told


def _see_through(process: Process, told: Told, deciders: list[Decider]) -> bool:
    """Returns whether it was interrupted. A second interrupt is raised."""
    try:
        process.follow(told)
        return False
    except KeyboardInterrupt:
        if "layout" not in told.values:
            raise
    progress.say("interrupted; finishing the result. Interrupt again to leave at once, without it")
    if deciders:
        decided = sum(decider.close(CALLS_PATIENCE) for decider in deciders)
        deadline = time.monotonic() + STORING_PATIENCE
        while told.new_answers < decided and time.monotonic() < deadline:
            time.sleep(0.01)
    process.child.send_signal(signal.SIGINT)
    process.follow(told)
    return True


def _own_arguments(request: Request, tables: Mapping[str, Any], folder: Path) -> Iterable[str]:
    pairs = None if request.pairs is None else save(request.pairs, folder, "pairs")
    if not tables:
        entities = f"--entities-out={ENTITIES}" if request.options.get("with_entities") else None
        return [*filter(None, [pairs, entities]), f"--out={CLUSTERS}"]
    against = tables["against"]
    if against is not None and not (isinstance(against, str) and against == "thresholding"):
        against = save(table_or_path(against), folder, "against")
    flags = (
        f"--{name}={value}" for name, value in [("pairs", pairs), ("against", against)] if value
    )
    return [save(table_or_path(tables["clusters"]), folder, "clusters"), *flags]


def _program() -> str:
    """A kernel's PATH often lacks its own environment."""
    schemes = [sysconfig.get_default_scheme(), sysconfig.get_preferred_scheme("user")]
    folders = [sysconfig.get_path("scripts", scheme) for scheme in schemes]
    # The second is where `pip install --target` puts it.
    folders += [str(Path(__file__).parents[2] / "bin"), os.environ.get("PATH", "")]
    if found := shutil.which("clusterer", path=os.pathsep.join(folders)):
        return str(Path(found).absolute())
    raise FileNotFoundError(
        "this installation has no `clusterer` program; install the platform wheel, or put the "
        "program on the PATH"
    )
