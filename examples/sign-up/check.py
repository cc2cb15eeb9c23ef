"""A sign-up check with nothing but the modules that protoc makes from the protocol.

Usage: check.py HOST:PORT DATASET FIELD=VALUE...
"""

import sys

import grpc
from samecluster.v1.clusterer_pb2 import Record
from samecluster.v1.dataset_pb2 import MatchRecordsRequest, Rows
from samecluster.v1.dataset_pb2_grpc import DatasetServiceStub


def main(address: str, dataset: str, *fields: str) -> None:
    form = dict(field.split("=", 1) for field in fields)
    rows = Rows(field_names=form, records=[Record(values=form.values())])
    with grpc.insecure_channel(address) as channel:
        request = MatchRecordsRequest(dataset=dataset, rows=rows, least_probability=0.5)
        entities = DatasetServiceStub(channel).MatchRecords(request).records[0].entities
    print(f"known as {entities[0].entity_id}" if entities else "new")


if __name__ == "__main__":
    main(*sys.argv[1:])
