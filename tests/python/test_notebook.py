"""Needs the wheel and a Jupyter kernel. `.ci/notebook.sh` runs it beside a copy of the notebook."""

import json
import re
import subprocess
from importlib.util import find_spec
from pathlib import Path
from urllib.request import Request, urlopen

import nbformat
from jupyter_client.manager import start_new_kernel
from nbclient import NotebookClient


def shown(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return "\n".join(out.get("text") or "".join(out["data"].values()) for out in outputs)


def test_both_programs_are_on_the_path():
    for name in ("clusterer", "oracle-server"):
        assert subprocess.check_output([name, "--version"], text=True).startswith(name)


def test_the_notebook_runs_twice_and_pays_once(tmp_path):
    assert not find_spec("pandas")
    endings = []
    for _ in range(2):
        notebook = nbformat.read(Path(__file__).with_name("splink.ipynb"), as_version=4)
        NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
        text = shown(notebook)
        assert "<progress" in text and text.count("<iframe") == 2 and "Warning" not in text
        endings.append(re.search(r"F1 ([\d.]+); this run paid for (\d+)", text).groups())
    [(f1, paid), second] = endings
    assert float(f1) > 0.9 and 200 < int(paid) <= 500 and second == (f1, "0")


CELL = """
import samecluster
pairs = {"left": [*"abcdefgh"], "right": [*"ABCDEFGH"], "score": [0.45] * 8}
result = samecluster.cluster(pairs, oracle="human", budget=8, undo_window=0)
print("answers:", len(result.answers), result.is_interrupted)
"""


def test_a_cell_shows_the_link_and_survives_an_interrupt(tmp_path):
    manager, kernel = start_new_kernel(cwd=tmp_path)

    def await_output(pattern):
        while True:
            content = kernel.get_iopub_msg(timeout=90)["content"]
            assert "traceback" not in content, content
            text = content.get("text") or content.get("data", {}).get("text/html", "")
            if found := re.search(pattern, text):
                return found

    def answer(count):
        page, token = await_output(r'href="(.*)#token=(\w+)"').groups()
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}

        def post(route, **body):
            return urlopen(Request(f"{page}api/{route}", json.dumps(body).encode(), headers)).read()

        while count:
            for card in json.loads(post("lease", count=1))["cards"]:
                post("act", question=card["id"], action="same")
                count -= 1

    try:
        kernel.execute(CELL)
        answer(3)
        await_output("3 of 8 answered")
        manager.interrupt_kernel()
        await_output("answers: 3 True")
        kernel.execute(CELL)
        answer(5)
        await_output("answers: 8 False")
    finally:
        kernel.stop_channels()
        manager.shutdown_kernel(now=True)
