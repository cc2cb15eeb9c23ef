"""Generates the `samecluster.v1` modules from the protocol."""

import subprocess
import sys
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class GenerateProtocol(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        source = Path(self.root, "src")
        protocol = Path(self.root, "../../proto").resolve()
        files = sorted(protocol.glob("samecluster/v1/*.proto"))
        # A source distribution holds the generated modules in place of the protocol.
        if files:
            outputs = [f"--{kind}_out={source}" for kind in ("python", "pyi", "grpc_python")]
            protoc = [sys.executable, "-m", "grpc_tools.protoc", f"-I{protocol}"]
            subprocess.run([*protoc, *outputs, *map(str, files)], check=True)
            (source / "samecluster/v1/__init__.py").touch()
