"""The real `emonet` command, in a process of its own."""

import os
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
COMMAND = "import sys; from emonet.cli import main; sys.exit(main())"
# A shell's background job inherits an ignored Ctrl-C, unlike a command typed in a terminal.
_AS_TYPED = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
_PATIENCE = 180


def command(*arguments, before=""):
    """`before` is Python that runs first in the same process, to set a limit or a trap."""
    return [sys.executable, "-c", f"{_AS_TYPED}\n{before}\n{COMMAND}", *map(str, arguments)]


def start(*arguments, before="", cwd=None, **variables):
    return subprocess.Popen(
        command(*arguments, before=before),
        cwd=cwd,
        env=os.environ | {"PYTHONPATH": str(ROOT)} | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def finish(process):
    try:
        output, errors = process.communicate(timeout=_PATIENCE)
    finally:
        process.kill()
    return subprocess.CompletedProcess(process.args, process.returncode, output, errors)


def run(*arguments, **options):
    return finish(start(*arguments, **options))


def wait_for(folder, pattern, process, count=1):
    """Return as soon as a running process has written that many matching files."""
    deadline = time.monotonic() + _PATIENCE
    while len(list(folder.glob(pattern))) < count:
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline, f"no {pattern} in {folder}"
        time.sleep(0.005)


def refusal(capsys, *arguments):
    """The one line with which a command, run in this process, refuses its input."""
    from emonet.cli import main

    capsys.readouterr()
    assert main(list(map(str, arguments))) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ")
    return line


def printed(capsys, *arguments):
    """What a command, run in this process, prints, with single spaces between the words."""
    from emonet.cli import run_command

    capsys.readouterr()
    run_command(list(map(str, arguments)))
    return " ".join(capsys.readouterr().out.split())
