"""How every command behaves: mistakes, files that must survive, pipes and interrupts."""

import io
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
import scipy.io

import switchmor as sm
from switchmor.cli import terminal

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, links and devices")

RUN = "--switching signal.csv --input 1 --until 8"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("info absent.mat", "does not exist"),
        ("info signal.csv", "no known format"),
        ("info ladder.mat --output out.csv", "use -o"),
        ("info ladder.mat --ideal-switches", "is for netlists"),
        ("info ladder.mat --until 5", "is for netlists"),
        ("info ladder.mat --plot a.png", "this is a full one"),
        ("info rom.h5 --plot a.bmp", "must end in .png"),
        ("info buck.sp rom.h5", "give it alone"),
        ("reduce ladder.mat --order twenty", "whole number"),
        ("reduce ladder.mat --order 3,4", "2 entries for 3 modes"),
        ("reduce ladder.mat --order 3 --tol 0.1", "not both"),
        ("reduce ladder.mat --tol nan", "tol must be"),
        ("reduce ladder.mat --method best", "Unknown method"),
        ("reduce absent.mat -o rom.mat", "switchmor export"),
        ("reduce absent.mat -o nowhere/rom.h5", "its folder does not exist"),
        ("reduce absent.mat -o .", "is a folder"),
        ("reduce absent.mat -o new/", "is a folder"),
        ("reduce absent.mat -o ''", "not a file name"),
        ("reduce rom.h5 --dwell-time 1", "only change its order"),
        ("simulate rom.h5 --input 1 --until 1", "--switching FILE"),
        ("simulate rom.h5 --switching signal.csv --until 1", "Add --input"),
        ("simulate two.h5 --input 1", "--until TIME"),
        ("simulate two.h5 --input 1 --until -1", "later than the start"),
        ("simulate two.h5 --input 1 --until 1 --step 1e-12", "limit"),
        ("simulate two.h5 --input 1 --input 2 --input 3 --until 1", "given 3 times"),
        ("simulate two.h5 --input left=1 --until 1", "'right' is not given"),
        ("simulate two.h5 --input middle=1 --until 1", "named left, right"),
        ("simulate two.h5 --input u.csv --until 1", "--input-table"),
        ("simulate two.h5 --input '[bold]open(t)' --until 1", "[bold]open(t)"),
        (f"simulate ladder.mat {RUN} --estimate", "for a reduced model"),
        (f"simulate ladder.mat {RUN} --rom rom.h5", "as MODEL"),
        (f"simulate rom.h5 {RUN} -o a.csv --impulses ./a.csv", "both name"),
        ("validate rom.h5 --rom rom.h5", "must be the full model"),
        ("validate ladder.mat --rom ladder.mat", "needs a reduced model"),
        ("sweep rom.h5 --input 1 --until 1", "--random COUNT"),
        ("sweep rom.h5 --random 5 --until 1", "Add --input"),
        ("sweep ladder.mat --random 5 --input 1 --until 1", "--dwell-time"),
        ("sweep rom.h5 --scenarios signal.csv --until 1", "'time' is unknown"),
        ("export rom.h5 -o rom.txt", "must end in .mat"),
    ],
)
def test_a_mistake_is_one_message_and_status_2(run, folder, line, words):
    before = set(folder.iterdir())
    result = run(line, status=2)
    assert result.out == ""
    (message,) = result.err.splitlines()
    assert message.startswith("error: ")
    assert words in message
    assert set(folder.iterdir()) == before


@pytest.mark.parametrize(
    "line", ["solve", "info", "export rom.h5", "simulate rom.h5 --step 0", "sweep x --until inf"]
)
def test_a_mistake_in_the_arguments_points_to_the_help(run, line):
    assert "for help" in run(line, status=2).err


@posix
@pytest.mark.parametrize(
    "line",
    [
        "reduce rom.h5 --order 3 -o ./rom.h5",
        "reduce rom.h5 --order 3 -o link.h5",
        "reduce set -o set.B",
        "reduce set.A -o set.B",
        "export ladder.mat -o ladder.mat",
        f"simulate rom.h5 {RUN} -o signal.csv",
        f"simulate rom.h5 {RUN} --impulses rom.h5",
        "simulate buck.sp -o buck.sp",
        "simulate outer.sp --output v(a) -o part.inc",
        "validate ladder.mat --rom rom.h5 --report rom.h5",
        "sweep rom.h5 --scenarios plan.csv --input 1 --until 1 -o open.csv",
    ],
)
def test_no_input_is_overwritten(run, folder, line):
    (folder / "link.h5").symlink_to("rom.h5")
    (folder / "plan.csv").write_text("switching\nopen.csv\n")
    (folder / "outer.sp").write_text("Title\nV1 a 0 1\n.include part.inc\n.tran 1 2\n")
    (folder / "part.inc").write_text("R1 a 0 1\n")
    for letter in "AB":
        with (folder / f"set.{letter}").open("wb") as file:
            scipy.io.mmwrite(file, -np.eye(2))
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert "would overwrite" in run(line, status=2).err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_help_and_version_load_no_heavy_package():
    script = (
        "import sys; from switchmor.cli.main import main\n"
        "for line in (['--version'], ['--help'], ['sweep', '--help']): assert main(line) == 0\n"
        "assert not {'numpy', 'scipy', 'matplotlib', 'h5py', 'jinja2'} & set(sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert output.startswith(f"switchmor {sm.__version__}\n")


def test_names_stay_text(start):
    mode = sm.Mode(-1, 1, 1, name="[red]Ω\x1b[2J")
    sm.save(sm.SwitchedSystem([mode]), "odd.h5")
    out, err = start("info odd.h5", PYTHONIOENCODING="ascii").communicate()
    assert (rb"[red]\u03a9\x1b[2J" in out, err) == (True, b"")


def test_progress_is_sparse_in_a_log_and_literal_on_a_terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", stream := io.StringIO())
    with terminal.working("Reducing") as progress:
        for _ in range(1000):
            progress("mode [/x]")
        monkeypatch.setattr(terminal, "LOG_SECONDS", 0)
        progress("at last")
    assert stream.getvalue() == "Reducing: at last\n"
    stream.isatty = lambda: True
    with terminal.working("Reducing") as progress:
        progress("mode [/x]")
    assert "Reducing: mode [/x]" in stream.getvalue()


def test_json_has_no_infinity(capsys):
    terminal.show_json({"errors": (1.0, float("inf"), np.float64("nan"))})
    assert '"errors": [1.0, null, null]' in capsys.readouterr().out


@posix
def test_a_closed_pipe_is_quiet(start):
    process = start(f"simulate rom.h5 {RUN} --step 1e-3")
    assert process.stdout.readline() == b"time,y1,y2\n"
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == (b"", 1)


@posix
def test_an_interrupt_is_quiet_and_leaves_the_old_file(start, folder):
    (folder / "y.csv").write_text("old")
    options = "--random 100000 --dwell-time 1 --input 1 --until 5 --workers 1 --summary"
    process = start(f"sweep inductor.h5 {options} -o y.csv")
    assert b"Dirac" in process.stderr.readline()
    process.send_signal(signal.SIGINT)
    assert (process.stderr.read().strip(), process.wait()) == (b"", 130)
    assert (folder / "y.csv").read_text() == "old"
    assert not list(folder.glob(".switchmor-*"))
