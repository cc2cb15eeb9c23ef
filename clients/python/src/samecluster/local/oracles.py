"""What `oracle=` and `escalate_to=` may be."""

import logging
import os
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..decider import Decider
from ..oracle import serve
from .request import save, table_or_path

STATE = "samecluster-state.db"
STORES = {"human": ("queue", "samecluster-review.db"), "llm": ("llm_store", "samecluster-llm.db")}
ADDRESSES = ("http://", "https://")
LLM_STORE = "SAMECLUSTER_LLM_STORE"
QUEUE = "SAMECLUSTER_QUEUE"
TOKEN = "SAMECLUSTER_ORACLE_TOKEN"

# For so many seconds, a function that raises is tried again.
PATIENCE = 3


@dataclass
class Oracles:
    flags: list[str] = field(default_factory=list)
    environment: dict[str, str] = field(default_factory=dict)
    deciders: list[Decider] = field(default_factory=list)


@contextmanager
def opened(options: Mapping[str, Any], folder: Path) -> Iterator[Oracles]:
    oracles, defaults = Oracles(), dict[str, Path | int]()
    # As the command does, a call takes up what earlier ones have stored in the working directory.
    keyword, queue = STORES["human"]
    if Path(queue).exists() and QUEUE not in os.environ:
        defaults[keyword] = Path(queue).absolute()
    if options.get("dataset") or (Path(STATE).exists() and _asks_nobody(options.get("oracle"))):
        defaults["state"] = Path(STATE).absolute()
    # Both places get the same token.
    token = options.get("oracle_token", "")
    with ExitStack() as servers:
        for place in ("oracle", "escalate_to"):
            oracle = options.get(place)
            if oracle is None:
                continue
            if callable(oracle):
                token = token or os.environ.get(TOKEN, "").strip() or secrets.token_hex(16)
                spec, decider = servers.enter_context(_served(oracle, options, token))
                oracles.deciders.append(decider)
                defaults["oracle_patience"] = PATIENCE
            else:
                spec = _spec(oracle, place, folder)
            oracles.flags.append(f"--{place.replace('_', '-')}={spec}")
            # Answers that are paid for are kept, unless the caller has said where, or not to.
            if spec in STORES or spec.startswith(ADDRESSES):
                defaults["state"] = Path(STATE).absolute()
            if spec in STORES:
                keyword, file = STORES[spec]
                defaults[keyword] = Path(file).absolute()
        oracles.flags += [
            f"--{name.replace('_', '-')}={value}"
            for name, value in defaults.items()
            if name not in options and not (name == "llm_store" and LLM_STORE in os.environ)
        ]
        oracles.environment = {TOKEN: token} if token else {}
        yield oracles


def _asks_nobody(oracle: Any) -> bool:
    return oracle is None or (isinstance(oracle, str) and oracle == "none")


@contextmanager
def _served(
    function: Callable[..., Any], options: Mapping[str, Any], token: str
) -> Iterator[tuple[str, Decider]]:
    log = logging.getLogger("samecluster").debug
    decider = Decider(
        function,
        options.get("workers", 8),
        options.get("batch_size"),
        lambda failure: log("the oracle's function failed", exc_info=failure),
    )
    server = serve(decider, "127.0.0.1:0", token=token)
    try:
        yield f"http://127.0.0.1:{server.port}", decider
    finally:
        decider.close()
        server.stop()


def _spec(oracle: Any, place: str, folder: Path) -> str:
    if not isinstance(oracle, str):
        return f"truth:{save(table_or_path(oracle), folder, place)}"
    if oracle in ("none", "ilp", *STORES) or oracle.startswith(ADDRESSES):
        return oracle
    kind, _, file = oracle.partition(":")
    kind, file = (kind, file) if kind in ("truth", "votes") and file else ("truth", oracle)
    if not Path(file).expanduser().exists():
        kinds = 'a function, "human", "llm", a truth table or an address'
        raise ValueError(f"{place} is {kinds}; there is no {file!r}")
    return f"{kind}:{table_or_path(file)}"
