"""`samecluster.cluster`. Also runs on the oldest Python and libraries, which have no pandas."""

import csv
import functools
import itertools
import os
import signal
import subprocess
import sys
import threading
import time
import traceback
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pytest
import samecluster
from conftest import PEOPLE, described, eventually, groups

PAIRS, RECORDS, TRUTH = (
    pyarrow.csv.read_csv(PEOPLE / f"{name}.csv") for name in ("pairs", "records", "truth")
)
ENTITY = dict(csv.reader((PEOPLE / "truth.csv").read_text().splitlines()))


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def look_up(left, right):
    return ENTITY[left["id"]] == ENTITY[right["id"]]


def look_up_many(pairs):
    return [look_up(*pair) for pair in pairs]


async def look_up_later(left, right):
    return look_up(left, right)


def test_every_kind_of_oracle_gives_the_command_lines_clusters(clusterer, start):
    flags = ["--records", PEOPLE / "records.csv", "--budget", 30, "--in-flight", 4]
    truth = PEOPLE / "truth.csv"
    expected = groups(clusterer("run", PEOPLE / "pairs.csv", *flags, "--oracle", f"truth:{truth}"))
    remote = start("oracle-server", "truth", truth, env={"SAMECLUSTER_TOKEN": "t" * 32}).address
    options = {"budget": 30, "in_flight": 4, "oracle_error_rate": 0, "oracle_token": "t" * 32}
    for oracle in (look_up, look_up_many, look_up_later, TRUTH, truth, str(truth), remote):
        result = samecluster.cluster(PAIRS, RECORDS, oracle=oracle, **options)
        assert groups(result.clusters) == expected and result.answers.num_rows == 30
        assert set(result.answers["authority"].to_pylist()) == {"trusted"}
    assert result.clusters["id"].type == pa.int64() and "30 of 30" in repr(result)


def test_a_function_or_a_table_can_be_the_second_oracle():
    def credulous(left, right):
        return True

    options = {"oracle": credulous, "budget": 60, "ignore_fields": ["all"], "truth": TRUTH}
    alone = samecluster.cluster(PAIRS, RECORDS, **options).report["quality"]["wrong_pairs"]
    for second in (look_up, TRUTH):
        result = samecluster.cluster(
            PAIRS, RECORDS, escalate_to=second, escalation_budget=40, **options
        )
        assert result.report["escalation"]["questions"] == 40
        assert result.report["quality"]["wrong_pairs"] < alone / 2
        again = samecluster.cluster(PAIRS, RECORDS, ignore_fields=["all"], answers=result.answers)
        assert groups(again.clusters) == groups(result.clusters)
    with pytest.raises(ValueError, match="llm_url="):
        samecluster.cluster(PAIRS, RECORDS, oracle="llm")


def test_what_is_known_and_how_to_read_are_keywords():
    pairs = {"a": [1, 2, 3], "b": [2, 1, 3], "far": [1.0, 90.0, 2.0]}
    result = samecluster.cluster(
        pairs,
        {"x": {"id": [1, 2, 3, 4], "name": [*"pqrs"]}, "y": {"id": [1, 2, 3], "name": [*"qpr"]}},
        columns=("a", "b", "far"),
        left_source="x",
        right_source="y",
        score_scale="distance",
        threshold=10,
        ignore_fields=["name"],
        duplicate_free=["x", "y"],
        answers={"left": [2], "right": [1], "same": [True]},
        cannot_link={"left": [3], "right": [3]},
        previous={"id": ["x:4"], "cluster_id": ["kept"]},
        with_representatives=True,
        with_fields=True,
        report="report.html",
    )
    assert groups(result.clusters) == described("x:1 y:2 | x:2 y:1 | x:3 | y:3 | x:4")
    row = {"source_dataset": "x", "unique_id": 4, "cluster_id": "kept", "is_representative": True}
    assert {**row, "name": "s"} in result.clusters.to_pylist()
    assert Path("report.html").read_text() == result.page


def test_mistakes_are_named_in_pythons_words():
    with pytest.raises(ValueError, match='pairs, row 1: score is not .* score_scale="percent"'):
        samecluster.cluster({"left": [1, 2], "right": [2, 3], "score": [1, 80]})
    with pytest.raises(ValueError, match="budget="):
        samecluster.cluster(PAIRS, budget=-1)
    with pytest.raises(TypeError, match="no keyword 'budjet'"):
        samecluster.cluster(PAIRS, budjet=1)
    with pytest.raises(ValueError, match="there is no 'people'"):
        samecluster.cluster(PAIRS, oracle="people")
    with pytest.raises(TypeError, match="samecluster.cluster"):
        samecluster.Client().submit(PAIRS, oracle=look_up)
    with pytest.warns(samecluster.InputWarning, match="NA") as caught:
        samecluster.cluster({"left": ["a"], "right": ["NA"]})
    assert caught[0].filename == __file__


@pytest.mark.parametrize("limit", [{}, {"time_limit": 1, "oracle_patience": 3600}])
def test_a_function_that_always_raises_fails_with_its_own_traceback(limit):
    def broken(left, right):
        return left["no such field"]

    with pytest.raises(KeyError, match="no such field") as caught:
        samecluster.cluster(PAIRS, oracle=broken, **limit)
    assert traceback.extract_tb(caught.tb)[-1].name == "broken"


def test_a_served_job_whose_function_always_raises_fails_at_its_time_limit(start):
    oracle = samecluster.serve_oracle(lambda left, right: 1 / 0, "127.0.0.1:0")
    try:
        server = start("clusterer", "serve", "--oracle", f"main=http://127.0.0.1:{oracle.port}")
        with pytest.raises(samecluster.JobFailed, match="ZeroDivisionError"):
            samecluster.Client(server.address).cluster(PAIRS, oracle="main", time_limit=3)
    finally:
        oracle.stop()


def test_an_interrupt_keeps_every_answer_and_the_same_call_goes_on():
    # A shell's background jobs ignore it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    calls, count = [], itertools.count(1)

    def slow(left, right):
        calls.append((left["id"], right["id"]))
        if next(count) == 20:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            time.sleep(0.5)
        return look_up(left, right)

    first = samecluster.cluster(PAIRS, oracle=slow, budget=60)
    assert first.is_interrupted and first.answers.num_rows == len(calls) < 60
    assert first.clusters.num_rows == 996
    second = samecluster.cluster(PAIRS, oracle=slow, budget=60)
    assert not second.is_interrupted and second.answers.num_rows == len(calls) == 60
    assert samecluster.cluster(PAIRS).clusters == second.clusters
    with pytest.warns(samecluster.GuessWarning):
        assert samecluster.cluster(PAIRS, ignore_stored=True).clusters != second.clusters


def test_a_second_interrupt_leaves_at_once_with_the_answers_kept(monkeypatch):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    count, is_finishing, has_left = itertools.count(1), threading.Event(), threading.Event()
    monkeypatch.setattr(
        "samecluster.progress.say", lambda text: "finishing" in text and is_finishing.set()
    )

    def stuck(left, right):
        if next(count) == 6:
            for awaited in (is_finishing, has_left):
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
                awaited.wait(60)
        return look_up(left, right)

    options = {"oracle": stuck, "in_flight": 1, "min_gain": 0}
    with pytest.raises(KeyboardInterrupt):
        samecluster.cluster(PAIRS, budget=60, **options)
    has_left.set()
    assert samecluster.cluster(PAIRS, budget=6, **options).answers.num_rows == 6
    assert next(count) == 8, "only the sixth question was asked again"


def test_another_function_gets_no_stored_answers():
    def constant(left, right, answer):
        return answer

    for oracles in (
        [lambda left, right: True, lambda left, right: False],
        [functools.partial(constant, answer=answer) for answer in (True, False)],
    ):
        results = [samecluster.cluster(PAIRS, oracle=oracle, budget=5) for oracle in oracles]
        verdicts = [set(result.answers["verdict"].to_pylist()) for result in results]
        assert verdicts == [{"same"}, {"different"}]


def test_a_model_is_saved_loaded_and_taught_further(clusterer):
    first = samecluster.cluster(records=RECORDS, oracle=TRUTH, budget=60, model_out="flag.json")
    first.model.save("model.json")
    model = samecluster.Model.load("model.json")
    assert model == first.model == samecluster.Model.load("flag.json")

    clusterer("generate", "--out", ".", "--seed", 7, "--records", 500)
    expected = groups(clusterer("run", "--records", "records.csv", "--model", "model.json"))
    for given in (model, "model.json"):
        result = samecluster.cluster(records="records.csv", model=given)
        assert groups(result.clusters) == expected and result.model == model
    further = samecluster.cluster(records="records.csv", model=model, oracle="truth.csv", budget=9)
    assert further.model != model and further.audit(budget=50).precision.high > 0.9

    assert samecluster.cluster(PAIRS, strategy="components").model is None
    with pytest.raises(ValueError, match="truth.csv: this is no model"):
        samecluster.Model.load("truth.csv")
    with pytest.raises(samecluster.InvalidInput, match="learned from records alone"):
        samecluster.cluster(PAIRS, RECORDS, model=model)


def test_a_guess_is_warned_of_and_has_no_estimate(recwarn):
    with pytest.warns(samecluster.GuessWarning, match="Let an oracle answer") as caught:
        result = samecluster.cluster(PAIRS, RECORDS)
    warning = caught.pop(samecluster.GuessWarning)
    assert (warning.filename, str(warning.message)) == (__file__, result.guess)
    assert result.report["estimated_wrong_pairs"] is None

    result = samecluster.cluster(PAIRS, RECORDS, oracle=TRUTH, budget=100)
    assert result.guess is None and result.report["estimated_wrong_pairs"] >= 0
    assert samecluster.GuessWarning not in [warning.category for warning in recwarn]


def test_a_result_audits_itself():
    result = samecluster.cluster(PAIRS, RECORDS, oracle=TRUTH, budget=20, with_confidence=True)
    found, quality = result.audit(budget=300), result.report["quality"]
    assert found.precision.low <= quality["pairwise"]["precision"] <= found.precision.high
    assert result.audit(budget=100, against="thresholding").against.better == "audited"
    other = samecluster.audit(result.clusters, PAIRS, against=TRUTH, oracle=look_up_many)
    assert other.against.better == "other"


KILLED = """
import os, sys, time, samecluster
def stuck(left, right):
    # A forked worker keeps the pipes open.
    if not os.fork():
        time.sleep(100)
        os._exit(0)
    print("asked", flush=True)
    time.sleep(100)
samecluster.cluster({"left": [1], "right": [2], "score": [0.5]}, oracle=stuck)
"""


def test_a_killed_caller_leaves_no_process_and_no_table(tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    caller = subprocess.Popen(
        [sys.executable, "-c", KILLED],
        env={**os.environ, "TMPDIR": str(scratch)},
        stdout=subprocess.PIPE,
        start_new_session=True,
    )

    def helpers():
        found = []
        for line in Path("/proc").glob("[0-9]*/cmdline"):
            try:
                found += [line] * (f"--caller={scratch}".encode() in line.read_bytes())
            except OSError:
                continue
        return found

    try:
        assert caller.stdout.readline() == b"asked\n" and helpers() and any(scratch.iterdir())
        caller.kill()
        eventually(lambda: not helpers())
        assert not any(scratch.iterdir())
    finally:
        os.killpg(caller.pid, signal.SIGKILL)
        caller.wait()
