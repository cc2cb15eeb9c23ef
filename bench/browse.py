"""Times the cluster browser on a million people, of whom 10,000 form one cluster.

Usage: browse.py CLUSTERER FOLDER [FLAG...]
"""

import json
import random
import signal
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from urllib.request import ProxyHandler, Request, build_opener

PEOPLE, CROWD = 1_000_000, 10_000
CROWD_PAIRS_PER_RECORD = 200
QUESTIONS = 1000
REPEATS = 3


class Page:
    def __init__(self, link: str) -> None:
        self.url, _, rest = link.partition("#token=")
        self.token = rest.partition("&")[0]
        self.job = "jobs/" + self.call("jobs")["jobs"][0]["id"]

    def call(self, path: str, body: Any = None) -> Any:
        headers = {"authorization": f"Bearer {self.token}", "content-type": "application/json"}
        data = None if body is None else json.dumps(body).encode()
        request = Request(f"{self.url}api/{path}", data, headers)
        with build_opener(ProxyHandler({})).open(request) as response:
            reply = json.loads(response.read() or "{}")
        if "refusal" in reply:
            raise RuntimeError(reply["refusal"])
        return reply

    def ask(self, **query: Any) -> Any:
        return self.call(self.job, query)

    def handle(self, record: str) -> Any:
        return self.ask(lookup={"record_id": record})["cluster"]["summary"]["handle"]


def generate(clusterer: str, folder: Path) -> None:
    flags = ["--out", str(folder), "--records", str(PEOPLE - CROWD), "--force"]
    subprocess.run([clusterer, "generate", *flags], check=True)
    draw = random.Random(1)
    with (folder / "truth.csv").open("a") as truth:
        truth.writelines(f"c{member},crowd\n" for member in range(CROWD))
    with (folder / "pairs.csv").open("a") as pairs, (folder / "records.csv").open("a+") as records:
        records.seek(0)
        row = list(records)[1].partition(",")[2]
        for member in range(CROWD):
            records.write(f"c{member},{row}")
            for other in draw.sample(range(member), min(member, CROWD_PAIRS_PER_RECORD)):
                pairs.write(f"c{member},c{other},{draw.uniform(0.99, 1):.4f}\n")


def seconds(work: Callable[[], Any]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def time_edit(page: Page, name: str, **query: Any) -> None:
    """Until the file is written and the cluster is shown again."""
    edits = []

    def make() -> None:
        edits.append(page.ask(**query)["edit"])
        page.handle(edits[0]["record_id"])

    def undo() -> None:
        page.call(f"edits/{edits[0]['id']}/undo", {})
        page.handle(edits[0]["record_id"])

    print(f"{name}: {seconds(make):.2f} s; undo {seconds(undo):.2f} s")


def measure(page: Page) -> None:
    queries: dict[str, dict[str, Any]] = {
        "sort": {"search": {"order": "difference"}},
        "search": {"search": {"text": "an son"}},
        "open a small cluster": {"lookup": {"record_id": "7"}},
        "open the large one": {"lookup": {"record_id": "c0"}},
    }
    for name, query in queries.items():
        first, *later = (seconds(partial(page.ask, **query)) for _ in range(1 + REPEATS))
        print(f"{name}: {first:.2f} s at first, then {statistics.median(later):.2f} s")
    crowd, half = page.handle("c0"), [f"c{member}" for member in range(0, CROWD, 2)]
    print("its size:", page.ask(lookup={"record_id": "c0"})["cluster"]["summary"]["size"])
    time_edit(page, "take one out", split={"cluster": crowd, "record_ids": ["c77"]})
    time_edit(page, "split 100 off", split={"cluster": crowd, "record_ids": half[::50]})
    time_edit(page, "split in half", split={"cluster": crowd, "record_ids": half})
    time_edit(page, "merge", merge={"clusters": [crowd, page.handle("7")]})


def main(clusterer: str, folder: Path, flags: list[str]) -> None:
    generate(clusterer, folder)
    (folder / "out.csv").unlink(missing_ok=True)
    files = ["pairs.csv", "--records", "records.csv", "--out", "out.csv"]
    asking = ["--oracle=truth:truth.csv", f"--budget={QUESTIONS}", "--answers-out=answers.csv"]
    subprocess.run([clusterer, "run", *files, *asking, *flags], cwd=folder, check=True)
    files.append("--answers=answers.csv")
    started = time.perf_counter()
    with subprocess.Popen(
        [clusterer, "browse", *files, *flags], cwd=folder, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            link = next(line for line in process.stderr or () if line.startswith("Browse at"))
            print(f"start: {time.perf_counter() - started:.1f} s")
            measure(Page(link.split()[-1]))
        finally:
            process.send_signal(signal.SIGINT)
            process.communicate()


if __name__ == "__main__":
    main(str(Path(sys.argv[1]).resolve()), Path(sys.argv[2]), sys.argv[3:])
