"""Cluster scored record pairs on this machine or on a server. See docs/python.md."""

from .client import Client
from .complaints import InputWarning, InvalidInput
from .connection import ServerError
from .findings import Findings
from .job import Job, JobFailed
from .local import Result, audit, cluster
from .oracle import OracleServer, serve_oracle
from .settings import LocalOptions, Options, Settings

__all__ = [
    "Client",
    "Findings",
    "InputWarning",
    "InvalidInput",
    "Job",
    "JobFailed",
    "LocalOptions",
    "Options",
    "OracleServer",
    "Result",
    "ServerError",
    "Settings",
    "audit",
    "cluster",
    "serve_oracle",
]
