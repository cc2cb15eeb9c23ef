import os
import subprocess
from pathlib import Path

import pytest

TARGET = Path(os.environ.get("CARGO_TARGET_DIR", Path(__file__).parents[2] / "target"))


def binary(name):
    """One that `cargo test --workspace` built."""
    return str(TARGET / "debug" / f"{name}-under-test")


@pytest.fixture
def clusterer(tmp_path):
    def run(*args):
        command = [binary("clusterer"), *map(str, args)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stderr
        return done

    return run
