"""What an audit found."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from typing_extensions import Self

from .progress import framed
from .v1 import clusterer_pb2 as pb

Side = Literal["audited", "other"]

SIDES: dict[int, Side] = {pb.AUDIT_SIDE_AUDITED: "audited", pb.AUDIT_SIDE_OTHER: "other"}


class Interval(NamedTuple):
    """With 95% confidence, the figure lies from `low` to `high`."""

    estimate: float
    low: float
    high: float


class Comparison(NamedTuple):
    """`better` is None if the interval includes a tie."""

    better: Side | None
    fewer_wrong_pairs: Interval
    chance_audited_is_better: float
    chance_other_is_better: float


@dataclass(frozen=True)
class Findings:
    """A figure is None where the answers give it no basis. With `against`, only that is set."""

    precision: Interval | None
    recall: Interval | None
    f1: Interval | None
    false_pairs: Interval | None
    missed_pairs: Interval | None
    against: Comparison | None
    notes: list[str]
    message: pb.Audit = field(repr=False)
    page: str | None = field(default=None, repr=False, compare=False)
    """From an audit on this machine."""

    def _repr_html_(self) -> str | None:
        return self.page and framed(self.page)

    @classmethod
    def of(cls, audit: pb.Audit) -> Self:
        figures, against = audit.figures, audit.figures.against
        comparison = Comparison(
            SIDES.get(against.better),
            _interval(against.fewer_wrong_pairs),
            against.chance_audited_is_better,
            against.chance_other_is_better,
        )
        return cls(
            _interval(figures.precision) if figures.HasField("precision") else None,
            _interval(figures.recall) if figures.HasField("recall") else None,
            _interval(figures.f1) if figures.HasField("f1") else None,
            _interval(figures.false_pairs) if figures.HasField("false_pairs") else None,
            _interval(figures.missed_pairs) if figures.HasField("missed_pairs") else None,
            comparison if figures.HasField("against") else None,
            list(audit.notes),
            audit,
        )


def _interval(message: pb.Interval) -> Interval:
    return Interval(message.estimate, message.low, message.high)
