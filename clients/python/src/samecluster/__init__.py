"""Cluster scored record pairs with a samecluster server. See docs/python.md."""

from .client import Client
from .complaints import InputWarning, InvalidInput
from .connection import ServerError
from .findings import Findings
from .job import Job, JobFailed
from .oracle import OracleServer, serve_oracle
from .settings import Options, Settings

__all__ = [
    "Client",
    "Findings",
    "InputWarning",
    "InvalidInput",
    "Job",
    "JobFailed",
    "Options",
    "OracleServer",
    "ServerError",
    "Settings",
    "serve_oracle",
]
