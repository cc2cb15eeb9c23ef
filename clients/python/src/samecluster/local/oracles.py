"""What `oracle=` may be."""

import logging
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..decider import Decider
from ..oracle import serve
from .request import save, table_or_path

STATE = "samecluster-state.db"
QUEUE = "samecluster-review.db"
TOKEN = "SAMECLUSTER_ORACLE_TOKEN"

# For so many seconds, a function that raises is tried again.
PATIENCE = 3


@dataclass(frozen=True)
class Oracle:
    flags: list[str]
    environment: dict[str, str] = field(default_factory=dict)
    decider: Decider | None = None


@contextmanager
def opened(options: Mapping[str, Any], folder: Path) -> Iterator[Oracle]:
    oracle = options.get("oracle")
    # Answers that are paid for are kept, unless the caller has said where, or not to.
    keep = [] if "state" in options else [f"--state={Path(STATE).absolute()}"]
    if callable(oracle):
        log = logging.getLogger("samecluster").debug
        decider = Decider(
            oracle,
            options.get("workers", 8),
            options.get("batch_size"),
            lambda failure: log("the oracle's function failed", exc_info=failure),
        )
        token = secrets.token_hex(16)
        server = serve(decider, "127.0.0.1:0", token=token)
        patience = [] if "oracle_patience" in options else [f"--oracle-patience={PATIENCE}"]
        try:
            flags = [f"--oracle=http://127.0.0.1:{server.port}", *keep, *patience]
            yield Oracle(flags, {TOKEN: token}, decider)
        finally:
            decider.close()
            server.stop()
    elif oracle is None or not isinstance(oracle, str):
        truth = None if oracle is None else save(table_or_path(oracle), folder, "oracle")
        yield Oracle([f"--oracle=truth:{truth}"] if truth else [])
    elif oracle == "human":
        queue = [] if "queue" in options else [f"--queue={Path(QUEUE).absolute()}"]
        yield Oracle(["--oracle=human", *keep, *queue])
    elif oracle.startswith(("http://", "https://")):
        token = options.get("oracle_token", "")
        yield Oracle([f"--oracle={oracle}", *keep], {TOKEN: token} if token else {})
    elif oracle in ("none", "ilp"):
        yield Oracle([f"--oracle={oracle}"])
    else:
        kind, _, file = oracle.partition(":")
        kind, file = (kind, file) if kind in ("truth", "votes") and file else ("truth", oracle)
        if not Path(file).expanduser().exists():
            raise ValueError(
                f'oracle is a function, "human", a truth table or an address; there is no {file!r}'
            )
        yield Oracle([f"--oracle={kind}:{table_or_path(file)}"])
