"""Cluster scored record pairs on this machine or on a server. See docs/python.md."""

from .client import Client
from .complaints import GuessWarning, InputWarning, InvalidInput
from .connection import ServerError
from .dataset import Dataset
from .findings import Findings
from .job import Job, JobFailed
from .local import Result, audit, cluster
from .model import Model
from .oracle import OracleServer, serve_oracle
from .settings import LocalOptions, Options, Settings

__all__ = [
    "Client",
    "Dataset",
    "Findings",
    "GuessWarning",
    "InputWarning",
    "InvalidInput",
    "Job",
    "JobFailed",
    "LocalOptions",
    "Model",
    "Options",
    "OracleServer",
    "Result",
    "ServerError",
    "Settings",
    "audit",
    "cluster",
    "serve_oracle",
]
