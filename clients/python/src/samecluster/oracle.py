"""An OracleService made of one function."""

import hmac
import logging
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from queue import Empty, SimpleQueue

import grpc

from .decider import Decide, Decider, Decision, name_of
from .v1 import oracle_pb2 as pb
from .v1 import oracle_pb2_grpc as rpc

# An idle stream gets a message after so many seconds, or a proxy might end it.
HEARTBEAT = 10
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
    batch_size: int | None = None,
    token: str | None = None,
    credentials: grpc.ServerCredentials | None = None,
) -> OracleServer:
    """Starts answering with `decide(left, right)`: True is SAME, False DIFFERENT, None UNSURE.

    A record is a dict of its fields and its "id". A function of one argument gets a list of up to
    `batch_size` pairs, and returns as many answers. Up to `workers` calls run at once. A pair is
    decided once while this process lives; if `decide` raises, the clusterer asks again later.
    """

    def log(failure: BaseException) -> None:
        logging.getLogger(__name__).error("the oracle's function failed", exc_info=failure)

    decider = Decider(decide, workers, batch_size, log)
    return serve(decider, listen, fallible=fallible, token=token, credentials=credentials)


def serve(
    decider: Decider,
    listen: str,
    *,
    fallible: bool = True,
    token: str | None = None,
    credentials: grpc.ServerCredentials | None = None,
) -> OracleServer:
    if listen.rpartition(":")[0] not in LOOPBACK and not token:
        raise ValueError(f"listening on {listen} needs a token")
    server = grpc.server(ThreadPoolExecutor(MOST_JOBS), options=[("grpc.so_reuseport", 0)])
    rpc.add_OracleServiceServicer_to_server(_Oracle(decider, fallible, token), server)
    if credentials:
        port = server.add_secure_port(listen, credentials)
    else:
        port = server.add_insecure_port(listen)
    server.start()
    return OracleServer(server, port)


class _Oracle(rpc.OracleServiceServicer):
    def __init__(self, decider: Decider, fallible: bool, token: str | None) -> None:
        self.decider = decider
        self.token = token
        self.description = pb.DescribeResponse(
            name=name_of(decider.decide),
            fallible=fallible,
            wants_fields=True,
            questions_in_flight=max(4, decider.batch_size) * decider.workers,
        )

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
        context.add_callback(lambda: events.put(0))
        while answered != asked and context.is_active():
            try:
                event = events.get(timeout=HEARTBEAT)
            except Empty:
                yield pb.SameClusterResponse()
                continue
            if isinstance(event, int):
                asked = event
                continue
            question_id, decision = event
            if failure := decision.exception():
                # Its text may hold a record's fields.
                cause = f"the function raised {type(failure).__name__}; see its log"
                context.abort(grpc.StatusCode.UNAVAILABLE, cause)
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
                decisions = self.decider.decisions_on(request.job, request.questions)
                for question, decision in zip(request.questions, decisions, strict=True):
                    asked += 1
                    decision.add_done_callback(partial(report, question.id))
        except grpc.RpcError:
            logging.getLogger(__name__).debug("a job left")
        finally:
            events.put(asked)
