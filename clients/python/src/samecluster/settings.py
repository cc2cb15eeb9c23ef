from collections.abc import Sequence
from typing import Any, TypedDict


class Settings(TypedDict, total=False):
    """The fields of `JobSettings` in clusterer.proto, which documents each."""

    strategy: str
    oracle: str
    budget: int | None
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
    with_confidence: bool
    with_representatives: bool
    only_new_pairs: bool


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


class Knowledge(TypedDict, total=False):
    """Further tables. `answers` may be a list of them."""

    answers: Any
    must_link: Any
    cannot_link: Any
    previous: Any


class SettingsAndReading(Settings, Reading, total=False):
    pass


class Options(SettingsAndReading, Knowledge, total=False):
    """Every keyword of a job."""
