from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, TypedDict

from .model import Model

# The command line's names, where the protocol has others.
ALIASES = {
    "duplicate_free": "duplicate_free_sources",
    "in_flight": "questions_in_flight",
    "question_deadline": "question_deadline_seconds",
    "time_limit": "time_limit_seconds",
}

LISTS = {
    *("use_fields", "ignore_fields", "field_order", "duplicate_free_sources", "field_kinds"),
    *("placeholders", "apart_if_different", "together_if_same", "entity_values", "map_fields"),
}

File = str | PathLike[str]


class Tuning(TypedDict, total=False):
    strategy: str
    budget: int | None
    escalation_budget: int | None
    threshold: float
    seed: int
    query_probability: float
    questions_in_flight: int
    time_limit_seconds: float
    oracle_error_rate: float
    min_gain: float
    duplicate_free_sources: Sequence[str]
    dataset: str
    question_deadline_seconds: float
    use_fields: Sequence[str]
    ignore_fields: Sequence[str]
    field_kinds: Mapping[str, str] | Sequence[str]
    placeholders: Sequence[str]
    apart_if_different: Sequence[str]
    together_if_same: Sequence[str]
    with_entities: bool
    entity_values: Mapping[str, str] | Sequence[str]
    with_origins: bool
    with_confidence: bool
    with_representatives: bool
    only_new_pairs: bool
    guidelines: str
    field_order: Sequence[str]
    duplicate_free: Sequence[str]
    in_flight: int
    question_deadline: float
    time_limit: float


class Settings(Tuning, total=False):
    """The fields of `JobSettings` in clusterer.proto, which documents each, and their aliases."""

    oracle: str
    escalate_to: str


class Reading(TypedDict, total=False):
    """What tables cannot say for themselves, as the command line's flags of the same names."""

    left_column: str | int
    right_column: str | int
    score_column: str | int
    id_column: str | int
    source_column: str | int
    entity_column: str | int
    answer_column: str | int
    score_scale: str
    left_source: str
    right_source: str
    map_fields: Mapping[str, str] | Sequence[str]


class Knowledge(TypedDict, total=False):
    """Further tables. `answers` may be a list of them."""

    answers: Any
    must_link: Any
    cannot_link: Any
    previous: Any


class SettingsAndReading(Settings, Reading, total=False):
    pass


class Options(SettingsAndReading, Knowledge, total=False):
    """Every keyword of a job on a server."""

    model: Model | None


class LocalOptions(Tuning, Reading, Knowledge, total=False):
    """Every keyword of a job on this machine. Those after the first seven are flags of `run`."""

    oracle: Any
    escalate_to: Any
    workers: int
    batch_size: int
    oracle_token: str
    progress: bool
    model: Model | File | None
    state: File | None
    ignore_stored: bool
    changes_out: File
    only_additions: bool
    allow_large_change: bool
    refresh: bool
    truth: Any
    with_fields: bool
    report: File
    pairs_out: File
    entities_out: File
    answers_out: File
    model_out: File
    guidelines_file: File
    no_escape: bool
    encoding: str
    sheet: str
    no_header: bool
    simulate_latency: float
    simulate_errors: float
    oracle_patience: float
    oracle_ca: File
    oracle_cert: File
    oracle_key: File
    reviewer: str
    queue: File
    public_url: str
    review_listen: str
    review_tls_cert: File
    review_tls_key: File
    votes: int
    agree: int
    lease: float
    undo_window: float
    image_fields: Sequence[str]
    image_root: File
    image_origins: Sequence[str]
    llm_url: str
    llm_model: str
    llm_key_file: File
    llm_ca: File
    llm_store: File
    llm_input_price: float
    llm_output_price: float
    llm_max_cost: float
    llm_max_tokens: int
    llm_reply_tokens: int
    llm_context: int
    llm_parameter: Sequence[str]
    llm_concurrency: int
    llm_timeout: float
    llm_retries: int


def as_in_the_protocol(options: Mapping[str, Any]) -> dict[str, Any]:
    """Under the protocol's names, and with each mapping as a list of `KEY=VALUE`."""
    named = {ALIASES.get(name, name): value for name, value in options.items()}
    for name in LISTS & named.keys():
        if isinstance(value := named[name], str):
            raise TypeError(f"{name} is a list of names, such as [{value!r}]")
        if isinstance(value, Mapping):
            named[name] = [f"{key}={each}" for key, each in value.items()]
    return named
