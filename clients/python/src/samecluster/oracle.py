"""An OracleService made of one function."""

import hmac
import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from queue import SimpleQueue

import grpc

from .v1 import oracle_pb2 as pb
from .v1 import oracle_pb2_grpc as rpc

Decide = Callable[[dict[str, str], dict[str, str]], bool | None]
Decision = Future[tuple[pb.Verdict, int]]

LOOPBACK = ("127.0.0.1", "localhost", "[::1]")
# Each job holds one thread for its stream.
MOST_JOBS = 256


@dataclass(frozen=True)
class OracleServer:
    server: grpc.Server
    port: int

    def wait(self) -> None:
        self.server.wait_for_termination()

    def stop(self) -> None:
        self.server.stop(grace=None).wait()


def serve_oracle(
    decide: Decide,
    listen: str = "127.0.0.1:50052",
    *,
    fallible: bool = True,
    workers: int = 8,
    token: str | None = None,
    credentials: grpc.ServerCredentials | None = None,
) -> OracleServer:
    """Starts answering with `decide(left, right)`: True is SAME, False DIFFERENT, None UNSURE.

    A record is a dict of its fields and its "id". Up to `workers` calls run at once. A pair is
    decided once while this process lives; if `decide` raises, the clusterer asks again later.
    """
    if listen.rpartition(":")[0] not in LOOPBACK and not token:
        raise ValueError(f"listening on {listen} needs a token")
    server = grpc.server(ThreadPoolExecutor(MOST_JOBS), options=[("grpc.so_reuseport", 0)])
    rpc.add_OracleServiceServicer_to_server(_Oracle(decide, fallible, workers, token), server)
    if credentials:
        port = server.add_secure_port(listen, credentials)
    else:
        port = server.add_insecure_port(listen)
    server.start()
    return OracleServer(server, port)


class _Oracle(rpc.OracleServiceServicer):
    def __init__(self, decide: Decide, fallible: bool, workers: int, token: str | None) -> None:
        self.decide = decide
        self.token = token
        self.description = pb.DescribeResponse(
            name=getattr(decide, "__name__", "python"),
            fallible=fallible,
            wants_fields=True,
            questions_in_flight=4 * workers,
        )
        self.pool = ThreadPoolExecutor(workers)
        self.decisions: dict[tuple[str, ...], Decision] = {}
        self.lock = threading.Lock()

    def Describe(
        self, request: pb.DescribeRequest, context: grpc.ServicerContext
    ) -> pb.DescribeResponse:
        self._admit(context)
        return self.description

    def SameCluster(
        self, requests: Iterator[pb.SameClusterRequest], context: grpc.ServicerContext
    ) -> Iterator[pb.SameClusterResponse]:
        self._admit(context)
        # Decisions as they finish and, when the requests have ended, how many there are in all.
        events: SimpleQueue[tuple[int, Decision] | int] = SimpleQueue()
        threading.Thread(target=self._take, args=(requests, events), daemon=True).start()
        answered, asked = 0, None
        while answered != asked:
            event = events.get()
            if isinstance(event, int):
                asked = event
                continue
            question_id, decision = event
            if decision.exception():
                context.abort(grpc.StatusCode.UNAVAILABLE, "the function raised; see its log")
            verdict, micros = decision.result()
            answer = pb.Answer(question_id=question_id, verdict=verdict, answering_micros=micros)
            answered += 1
            yield pb.SameClusterResponse(answers=[answer])

    def _admit(self, context: grpc.ServicerContext) -> None:
        shown = str(dict(context.invocation_metadata()).get("authorization", ""))
        if self.token and not hmac.compare_digest(shown.encode(), f"Bearer {self.token}".encode()):
            context.abort(grpc.StatusCode.UNAUTHENTICATED, "a missing or wrong token")

    def _take(
        self,
        requests: Iterator[pb.SameClusterRequest],
        events: SimpleQueue[tuple[int, Decision] | int],
    ) -> None:
        def report(question_id: int, decision: Decision) -> None:
            events.put((question_id, decision))

        asked = 0
        try:
            for request in requests:
                for question in request.questions:
                    asked += 1
                    decision = self._decision(request.job, question)
                    decision.add_done_callback(partial(report, question.id))
        except grpc.RpcError:
            logging.getLogger(__name__).debug("a job left")
        finally:
            events.put(asked)

    def _decision(self, job: pb.AskingJob, question: pb.Question) -> Decision:
        key = (job.dataset or job.id, *sorted([question.left_id, question.right_id]))
        with self.lock:
            known = self.decisions.get(key)
            if known is None or (known.done() and known.exception()):
                known = self.decisions[key] = self.pool.submit(self._decide, question)
            return known

    def _decide(self, question: pb.Question) -> tuple[pb.Verdict, int]:
        left = {field.name: field.value for field in question.left_fields}
        right = {field.name: field.value for field in question.right_fields}
        started = time.monotonic()
        try:
            same = self.decide({**left, "id": question.left_id}, {**right, "id": question.right_id})
            # Text such as "no" must not count as true.
            if same not in (True, False, None):
                raise TypeError(f"an oracle returns True, False or None, not {type(same).__name__}")
        except Exception:
            logging.getLogger(__name__).exception("the oracle's function failed")
            raise
        verdicts = {True: pb.VERDICT_SAME, False: pb.VERDICT_DIFFERENT, None: pb.VERDICT_UNSURE}
        return verdicts[same], int(1e6 * (time.monotonic() - started))
