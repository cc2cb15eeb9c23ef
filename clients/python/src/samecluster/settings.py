from collections.abc import Sequence
from typing import TypedDict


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
