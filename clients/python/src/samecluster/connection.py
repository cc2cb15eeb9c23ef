"""The channel to a clusterer, its credentials and its errors."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from urllib.parse import urlsplit

import grpc
from opentelemetry import propagate

from .v1.clusterer_pb2_grpc import ClustererServiceStub

Metadata = tuple[tuple[str, str], ...]

# Otherwise a new channel could inherit a dead connection.
OWN_CONNECTION = [("grpc.use_local_subchannel_pool", 1)]


def trace_headers() -> dict[str, str]:
    """Of the current span. gRPC refuses a name with capitals, such as X-Ray's."""
    injected: dict[str, str] = {}
    propagate.inject(injected)
    headers = {name.lower(): value for name, value in injected.items()}
    if "traceparent" not in headers:
        names = [name for name in ("TRACEPARENT", "TRACESTATE") if os.environ.get(name)]
        headers.update((name.lower(), os.environ[name]) for name in names)
    return headers


class ServerError(Exception):
    """The server refused a call, or could not be reached."""

    def __init__(self, message: str, code: grpc.StatusCode | None = None) -> None:
        super().__init__(message)
        self.code = code


@dataclass(frozen=True)
class Connection:
    """Holds no socket, so it can be pickled and sent to other processes.

    An `https://` address uses TLS. `ca`, `cert` and `key` are PEM contents.
    """

    address: str = "http://127.0.0.1:50051"
    token: str | None = field(
        default_factory=lambda: os.environ.get("SAMECLUSTER_TOKEN"), repr=False
    )
    ca: bytes | None = field(default=None, repr=False)
    cert: bytes | None = field(default=None, repr=False)
    key: bytes | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        url = urlsplit(self.address)
        if url.scheme not in ("http", "https") or not url.netloc:
            raise ValueError(f"{self.address!r} is not an address like http://HOST:PORT")
        if url.scheme == "http" and (self.ca or self.cert or self.key):
            raise ValueError("certificates need an https:// address")

    @contextmanager
    def open(self) -> Iterator[tuple[ClustererServiceStub, Metadata]]:
        with self.channel() as (channel, headers):
            yield ClustererServiceStub(channel), headers

    @contextmanager
    def channel(self) -> Iterator[tuple[grpc.Channel, Metadata]]:
        """A channel, and headers with the token and the caller's trace context."""
        url = urlsplit(self.address)
        if url.scheme == "https":
            credentials = grpc.ssl_channel_credentials(self.ca, self.key, self.cert)
            channel = grpc.secure_channel(url.netloc, credentials, OWN_CONNECTION)
        else:
            channel = grpc.insecure_channel(url.netloc, OWN_CONNECTION)
        headers = trace_headers()
        if self.token:
            headers["authorization"] = f"Bearer {self.token.strip()}"
        try:
            with channel:
                yield channel, tuple(headers.items())
        except grpc.RpcError as error:
            raise ServerError(f"{self.address}: {error.details()}", error.code()) from None
