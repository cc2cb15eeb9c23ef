import os
import pty
import select
import subprocess
import termios

from conftest import binary, eventually


def test_a_terminal_shows_the_rows_read_so_far(tmp_path):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    run = subprocess.Popen(
        [binary("clusterer"), "run", "-", "--out", tmp_path / "out.csv"],
        stdin=subprocess.PIPE,
        stderr=terminal,
        env={**os.environ, "TERM": "xterm"},
    )
    shown = bytearray()

    def shows(text):
        while select.select([screen], [], [], 0)[0]:
            shown.extend(os.read(screen, 4096))
        return text in shown

    try:
        run.stdin.write(b"left,right,score\n")
        run.stdin.writelines(b"a%d,b%d,0.9\n" % (row, row) for row in range(200_000))
        run.stdin.flush()
        eventually(lambda: shows(b"rows read from -") and (shows(b" 19") or shows(b" 200,")))
        run.stdin.close()
        eventually(lambda: shows(b"400000 records"))
        assert run.wait(timeout=60) == 0
    finally:
        run.kill()
        os.close(screen)
        os.close(terminal)
