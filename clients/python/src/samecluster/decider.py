"""Calls a user's function about pairs, on a few threads, and once for each pair."""

import asyncio
import functools
import hashlib
import inspect
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

from .v1 import oracle_pb2 as pb

Record = dict[str, str]
Decide = Callable[[Record, Record], Any] | Callable[[list[tuple[Record, Record]]], Any]
Decision = Future[tuple[pb.Verdict, int]]

USUAL_BATCH = 32
VERDICTS = {True: pb.VERDICT_SAME, False: pb.VERDICT_DIFFERENT, None: pb.VERDICT_UNSURE}


class Decider:
    def __init__(
        self,
        decide: Decide,
        workers: int,
        batch_size: int | None,
        on_failure: Callable[[BaseException], object],
    ) -> None:
        self.decide: Callable[..., Any] = decide
        self.takes_batches = batch_size is not None or not _takes_two(decide)
        self.batch_size = (batch_size or USUAL_BATCH) if self.takes_batches else 1
        self.workers, self.on_failure = workers, on_failure
        self.pool = ThreadPoolExecutor(workers, "samecluster-oracle")
        self.calls: set[Future[None]] = set()
        self.decisions: dict[tuple[str, ...], Decision] = {}
        self.lock = threading.Lock()
        self.is_closed = False
        self.failure: BaseException | None = None
        """Of the latest call that ended."""

    def decisions_on(self, job: pb.AskingJob, questions: Iterable[pb.Question]) -> list[Decision]:
        found: list[Decision] = []
        new: list[tuple[pb.Question, Decision]] = []
        with self.lock:
            for question in questions:
                key = (job.dataset or job.id, *sorted([question.left_id, question.right_id]))
                known = self.decisions.get(key)
                if known is None or (known.done() and known.exception()):
                    known = self.decisions[key] = Future()
                    new.append((question, known))
                found.append(known)
            self.calls = {call for call in self.calls if not call.done()}
            for start in range(0, 0 if self.is_closed else len(new), self.batch_size):
                self.calls.add(self.pool.submit(self._call, new[start : start + self.batch_size]))
        return found

    def close(self, patience: float = 0) -> int:
        """Starts no more calls, waits for those that run, and counts the decided pairs."""
        with self.lock:
            self.is_closed = True
            self.pool.shutdown(wait=False, cancel_futures=True)
        wait([call for call in self.calls if not call.cancelled()], patience)
        with self.lock:
            return sum(each.done() and not each.exception() for each in self.decisions.values())

    def _call(self, batch: Sequence[tuple[pb.Question, Decision]]) -> None:
        started = time.monotonic()
        try:
            verdicts = self._verdicts([_records(question) for question, _ in batch])
        except BaseException as failure:
            self.failure = failure
            self.on_failure(failure)
            for _, decision in batch:
                decision.set_exception(failure)
        else:
            self.failure, micros = None, int(1e6 * (time.monotonic() - started))
            for (_, decision), verdict in zip(batch, verdicts, strict=True):
                decision.set_result((verdict, micros))

    def _verdicts(self, pairs: list[tuple[Record, Record]]) -> list[pb.Verdict]:
        said = self.decide(pairs) if self.takes_batches else self.decide(*pairs[0])
        if inspect.iscoroutine(said):
            said = asyncio.run(said)
        answers = list(said) if self.takes_batches else [said]
        if len(answers) != len(pairs):
            raise ValueError(f"an oracle gave {len(answers)} answers for {len(pairs)} pairs")
        for answer in answers:
            # Text such as "no" must not count as true.
            if answer not in (True, False, None):
                raise TypeError(
                    f"an oracle returns True, False or None, not {type(answer).__name__}"
                )
        return [VERDICTS[answer] for answer in answers]


def name_of(decide: Any) -> str:
    """Mending a named function keeps its answers. A lambda has only its code to be known by."""
    if isinstance(decide, functools.partial):
        given = [*decide.args, *(value for _, value in sorted(decide.keywords.items()))]
        plain = [value for value in given if isinstance(value, str | int | float)]
        return f"{name_of(decide.func)}-{_digest(plain)}"
    name = str(getattr(decide, "__name__", type(decide).__name__))
    if name != "<lambda>":
        return name
    code = decide.__code__
    constants = [each for each in code.co_consts if not inspect.iscode(each)]
    # A set's order differs from one process to the next.
    constants = [
        sorted(map(repr, each)) if isinstance(each, frozenset) else each for each in constants
    ]
    return f"lambda-{_digest([code.co_code, code.co_names, constants])}"


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:8]


def _takes_two(decide: Callable[..., Any]) -> bool:
    try:
        inspect.signature(decide).bind({}, {})
    except TypeError:
        return False
    except ValueError:
        # Some built-in callables have no signature.
        return True
    return True


def _records(question: pb.Question) -> tuple[Record, Record]:
    left = {field.name: field.value for field in question.left_fields}
    right = {field.name: field.value for field in question.right_fields}
    return {**left, "id": question.left_id}, {**right, "id": question.right_id}
