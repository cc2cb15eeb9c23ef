"""One call that clusters or audits on this machine, with the `clusterer` of this installation."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from typing_extensions import Unpack

from ..complaints import GuessWarning
from ..findings import Findings
from ..job import answer_table
from ..model import Model
from ..progress import framed
from ..settings import LocalOptions
from ..tables import Columns
from ..v1 import clusterer_pb2 as pb
from .request import Request
from .session import Told, run

AUDIT_BUDGET = 300


@dataclass(frozen=True)
class Result:
    """In a notebook it displays as its report."""

    clusters: Any
    """Each record's `cluster_id`, in a table like the input."""
    entities: Any
    """On request, one merged row for each cluster."""
    summary: str
    report: dict[str, Any]
    """As the command line's JSON report."""
    model: Model | None
    """What `adaptive` has learned, for `model=`. Other strategies have none."""
    page: str = field(repr=False)
    _answers: list[bytes] = field(repr=False)
    _request: Request = field(repr=False)

    @cached_property
    def answers(self) -> Any:
        """All its answers, earlier ones included, in a table that `answers=` takes."""
        parts = map(pb.StreamAnswersResponse.FromString, self._answers)
        return self._request.form.like_input(answer_table(parts))

    @property
    def guess(self) -> str | None:
        """If the clusters are a guess: why, and what to do next."""
        guess: str | None = self.report["guess"]
        return guess

    @property
    def is_interrupted(self) -> bool:
        return bool(self.report["stop_reason"] == "cancelled")

    def audit(self, *, against: Any = None, **options: Unpack[LocalOptions]) -> Findings:
        """Measures these clusters with the same tables and, by default, the most trusted oracle."""
        usual = {"answers": self.answers, "budget": AUDIT_BUDGET}
        request = self._request.for_audit({**usual, **options})
        return _findings(run(request, "audit", {"clusters": self.clusters, "against": against}))

    def __repr__(self) -> str:
        return self.summary

    def _repr_html_(self) -> str:
        return framed(self.page)


def cluster(
    pairs: Any = None,
    records: Any = None,
    *,
    columns: Columns | None = None,
    **options: Unpack[LocalOptions],
) -> Result:
    """Clusters scored `pairs`, or `records` by their fields, asking `oracle` up to `budget` times.

    A table is a pandas, Polars or Arrow table, Splink's predictions, or a path. A lone table whose
    columns are not those of pairs is taken for records. The oracle is a
    function of two records or of a list of pairs, "human", "llm", a truth table, or an address,
    and so is a second one to `escalate_to`. Other keywords are the flags of `clusterer run`. An
    interrupt ends the questions and gives the finished result; a second one leaves at once. The
    same call then goes on from the answers in `state`. If the clusters are a guess, a
    `GuessWarning` says so.
    """
    request = Request.of(pairs, records, columns, dict(options))
    told = run(request, "run", {})
    summary, report, page = told.values["report"]
    request = replace(request, form=told.form)
    model = Model(text.encode()) if (text := told.values["model"]) else None
    clusters = told.form.adopt(told.clusters)
    entities = None if told.entities is None else told.form.entities(told.entities)
    result = Result(clusters, entities, summary, report, model, page, told.answers, request)
    if result.guess:
        warnings.warn(result.guess, GuessWarning, stacklevel=2)
    return result


def audit(
    clusters: Any,
    pairs: Any = None,
    records: Any = None,
    *,
    against: Any = None,
    columns: Columns | None = None,
    **options: Unpack[LocalOptions],
) -> Findings:
    """Measures any tool's `clusters`, by asking `oracle` about `budget` random pairs.

    With `against`, which is another such table or "thresholding", it finds the better of the two.
    """
    request = Request.of(pairs, records, columns, {"budget": AUDIT_BUDGET, **options})
    return _findings(run(request, "audit", {"clusters": clusters, "against": against}))


def _findings(told: Told) -> Findings:
    found = Findings.of(pb.Audit.FromString(bytes.fromhex(told.values["findings"])))
    return replace(found, page=told.values["page"])
