"""An oracle in Python: two people are the same if their names and birth dates nearly agree.

It uses the bare protocol, as an oracle in another language would. See docs/oracles.md.
"""

import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from difflib import SequenceMatcher

import grpc
from samecluster.v1 import oracle_pb2 as pb
from samecluster.v1 import oracle_pb2_grpc as rpc


def decide(question: pb.Question) -> pb.Verdict:
    left = {field.name: field.value for field in question.left_fields}
    right = {field.name: field.value for field in question.right_fields}
    shared = [name for name in ("given_name", "born") if left.get(name) and right.get(name)]
    if not shared:
        return pb.VERDICT_UNSURE
    likeness = min(SequenceMatcher(None, left[name], right[name]).ratio() for name in shared)
    return pb.VERDICT_SAME if likeness >= 0.75 else pb.VERDICT_DIFFERENT


class Oracle(rpc.OracleServiceServicer):
    def Describe(
        self, request: pb.DescribeRequest, context: grpc.ServicerContext
    ) -> pb.DescribeResponse:
        return pb.DescribeResponse(name="name-and-birth-date", fallible=True, wants_fields=True)

    def SameCluster(
        self, requests: Iterator[pb.SameClusterRequest], context: grpc.ServicerContext
    ) -> Iterator[pb.SameClusterResponse]:
        for request in requests:
            answers = [pb.Answer(question_id=q.id, verdict=decide(q)) for q in request.questions]
            yield pb.SameClusterResponse(answers=answers)


def main() -> None:
    server = grpc.server(ThreadPoolExecutor(max_workers=8))
    rpc.add_OracleServiceServicer_to_server(Oracle(), server)
    port = server.add_insecure_port(f"127.0.0.1:{sys.argv[1] if sys.argv[1:] else 50052}")
    server.start()
    print(f"listening on 127.0.0.1:{port}", file=sys.stderr)
    server.wait_for_termination()


if __name__ == "__main__":
    main()
