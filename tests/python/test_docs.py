"""Runs the manual's commands and programs, a page at a time, in a folder with the examples."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys

import pytest
from conftest import ROOT, binary

# Installing, testing and benchmarks are steps of .ci/run; engines are not at hand.
NOT_RUN = re.compile(
    r"cargo (test|install)|pip install|build-wheel|DATA_FOLDER|"
    r"samecluster-bench|docker |kubectl |pyspark"
)

UNTIL_LINK = """until_link() {
    "$@" 2> said &
    until grep -q '#token=' said; do kill -0 $!; sleep 0.2; done
    kill $!; wait $!
}
"""


def script(page):
    steps = []
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", page.read_text(), re.DOTALL):
        if not NOT_RUN.search(code):
            code = code.replace("cargo run --bin clusterer --", "clusterer")
            code = code.replace("--oracle human", "--oracle human --time-limit 1")
            code = code.replace("--escalate-to human", "--escalate-to human --time-limit 3")
            code = code.replace("clusterer browse", "until_link clusterer browse")
            code = code.replace('oracle="human"', 'oracle="human", time_limit=1')
            code = code.replace("audit(budget=300)", "audit(budget=300, time_limit=1)")
            code = code.replace(".wait()  # serves until stopped", ".stop()")
            # A reader takes a moment after starting a server.
            code = code.replace(" &\n", " &\nsleep 2\n")
            steps.append(code if language == "sh" else f"python - <<'END'\n{code}END\n")
    return "".join(steps)


PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if script(page)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_commands_succeed(page, tmp_path, model):
    for folder in ("examples", "proto"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for name in ("clusterer", "oracle-server"):
        (tmp_path / name).symlink_to(binary(name))
    path = os.pathsep.join([str(tmp_path), os.path.dirname(sys.executable), os.environ["PATH"]])
    shell = subprocess.Popen(
        ["bash", "-euxc", UNTIL_LINK + script(page).replace("http://127.0.0.1:11434/v1", model)],
        cwd=tmp_path,
        env={**os.environ, "PATH": path},
        start_new_session=True,
    )
    try:
        assert shell.wait(timeout=120) == 0
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)


@pytest.mark.parametrize("name", ["clusterer", "oracle-server"])
def test_completions_know_the_flags(name):
    completions = subprocess.check_output([binary(name), "completions", "bash"], text=True)
    ask = f"COMP_WORDS=({name} --vers); COMP_CWORD=1; $(complete -p {name} | grep -o '_[a-z_]*')"
    shell = f"{completions}\n{ask} {name} --vers {name}; echo $COMPREPLY"
    assert subprocess.check_output(["bash"], input=shell, text=True) == "--version\n"
