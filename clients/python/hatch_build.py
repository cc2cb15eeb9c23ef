"""Generates the `samecluster.v1` modules, and adds the programs in `$SAMECLUSTER_PROGRAMS`."""

import os
import platform
import re
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PROGRAMS = ("clusterer", "oracle-server")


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
        if self.target_name == "wheel" and (folder := os.environ.get("SAMECLUSTER_PROGRAMS")):
            programs = [Path(folder, name).resolve(strict=True) for name in PROGRAMS]
            build_data["shared_scripts"] = {str(path): path.name for path in programs}
            build_data.update(pure_python=False, tag=f"py3-none-{platform_of(programs)}")


def platform_of(programs: list[Path]) -> str:
    """On Linux, by the newest version of glibc that they name."""
    named = (re.findall(rb"\0GLIBC_2\.(\d+)", path.read_bytes()) for path in programs)
    if minor := max((int(version) for versions in named for version in versions), default=0):
        return f"manylinux_2_{minor}_{platform.machine()}"
    return re.sub(r"[-.]", "_", sysconfig.get_platform())
