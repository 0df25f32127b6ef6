"""run.py, with pip and the commands replaced by a record of what would be started."""

import importlib.util
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def launcher(folder):
    for name in ("run.py", "pyproject.toml"):
        shutil.copy(ROOT / name, folder)
    specification = importlib.util.spec_from_file_location("launcher", folder / "run.py")
    module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    module.started, module.failing = [], None

    def call(command, **_):
        if "venv" in command:
            module.PYTHON.parent.mkdir(parents=True)
            module.PYTHON.touch()
        module.started.append("venv" if "venv" in command else command[-1])
        return int(command[-1] == module.failing)

    module.subprocess = SimpleNamespace(
        call=call, run=lambda command, **_: subprocess.CompletedProcess(command, 0)
    )
    return module


def test_it_installs_only_when_something_is_missing_or_changed(launcher, folder):
    for arguments in (["demo"], ["demo", "--json"], ["test", "-x"], ["benchmark"], ["demo"]):
        assert launcher.main(arguments) == 0
    (folder / "pyproject.toml").write_text("changed")
    launcher.main(["test"])
    assert launcher.started == [
        *("venv", ".", "demo", "--json"),
        *(".[dev]", "-x", "benchmarks/run.py", "demo"),
        *(".[dev]", "pytest"),
    ]


def test_a_failed_installation_is_tried_again_and_a_failed_command_shows(launcher):
    launcher.failing = ".[dev]"
    with pytest.raises(SystemExit, match="installation failed"):
        launcher.main(["test"])
    launcher.failing = "pytest"
    assert launcher.main(["test"]) == 1
    assert launcher.started == ["venv", ".[dev]", ".[dev]", "pytest"]
