"""The manual's examples run, its links lead somewhere, and its references are complete."""

import ast
import dataclasses
import inspect
import re
import shlex
from importlib import import_module
from pathlib import Path
from urllib.parse import unquote

import pytest
import typer
from matplotlib import pyplot

import switchmor as sm
from switchmor.cli.main import app, main

ROOT = Path(__file__).resolve().parents[1]
PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w*)(?: title=\"(.*?)\")?\n(.*?)^```$", re.M | re.S)

RESULTS = {
    "analysis.comparison": ["Comparison"],
    "analysis.estimate": ["ErrorReport"],
    "analysis.stability": ["Stability"],
    "analysis.validation": ["Validation"],
    "circuits.circuit": ["Circuit"],
    "decoupling.structure": ["Structure", "ModeStructure"],
    "decoupling.wong": ["WongSequences", "QuasiWeierstrassForm"],
    "lyapunov.stationary": ["LyapunovSolution"],
    "model.accuracy": ["Accuracy", "Check"],
    "model.reduced": ["ReducedSystem"],
    "simulation.many": ["Failure"],
    "simulation.response": ["Response", "Impulse"],
}
COMMANDS = typer.main.get_command(app).commands


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def sections(page):
    """Return the text under each second-level heading."""
    parts = re.split(r"^## (.*)$", read(page), flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    monkeypatch.setattr("switchmor.analysis.dwell.EVALUATIONS", 0)  # the search has its own tests
    namespace = {}
    for language, title, text in BLOCK.findall(read(page)):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page, "exec"), namespace)
        elif language == "sh" and page != "README.md":  # whose commands need the reader's files
            for line in text.splitlines():
                assert main(shlex.split(line)[1:]) == 0, capsys.readouterr().err
    pyplot.close("all")
    assert any(isinstance(value, sm.ReducedSystem) for value in namespace.values())


@pytest.mark.parametrize("page", PAGES)
def test_relative_links_resolve(page):
    prose = re.sub(r"`[^`\n]*`|^    .*$", "", BLOCK.sub("", read(page)), flags=re.M)
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose):
        name, _, anchor = unquote(link).partition("#")
        target = (ROOT / page).parent / name if name else ROOT / page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


def anchors(path):
    headings = re.findall(r"^#+ (.*)$", BLOCK.sub("", read(path)), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def public_objects():
    yield from ((name, getattr(sm, name)) for name in sm.__all__)
    yield from ((name, getattr(sm.examples, name)) for name in sm.examples.__all__)
    yield "Switching.periodic", sm.Switching.periodic
    yield "Switching.random", sm.Switching.random


def test_the_python_reference_has_every_name_with_its_signature():
    text, wrong = read("docs/api.md"), []
    for name, value in public_objects():
        if inspect.isclass(value) and (
            issubclass(value, Exception) or value.__name__ in ("ReducedSystem", "Failure")
        ):
            wrong += [] if f"`{name}`" in text else [name]
            continue
        signature = inspect.signature(value)
        plain = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
        expected = str(inspect.Signature(plain))
        written = re.findall(rf"`{re.escape(name)}(\(.*?\))`", text)
        if parsed(expected) not in map(parsed, written[:1]):
            wrong.append(name + expected)
    assert not wrong


def parsed(parameters):
    return ast.dump(ast.parse(f"def f{parameters}: pass"))


def test_the_python_reference_has_every_attribute_of_a_result():
    text, missing = read("docs/api.md"), []
    for module, names in RESULTS.items():
        for name in names:
            result = getattr(import_module(f"switchmor.{module}"), name)
            members = {field.name for field in dataclasses.fields(result)} | set(vars(result))
            for member in {name} | {m for m in members if not m.startswith("_")}:
                missing += [] if re.search(rf"`{member}[`(]", text) else [f"{name}.{member}"]
    assert not missing


@pytest.mark.parametrize("command", COMMANDS)
def test_the_command_reference_has_every_option(command):
    found = sections("docs/commands.md")
    text = "".join(
        found[key] for key in ("Results and exit status", "Models", "Scenarios", command)
    )
    options = [name for p in COMMANDS[command].params for name in p.opts if name.startswith("-")]
    assert [name for name in options if not re.search(rf"`{name}[` ]", text)] == []


@pytest.mark.parametrize("page", PAGES)
def test_command_lines_use_options_that_exist(page):
    for command, rest in re.findall(r"^\s*(?:\$ )?switchmor (\w+) (.*)$", read(page), re.M):
        if command in COMMANDS:
            known = {"--help", *(name for p in COMMANDS[command].params for name in p.opts)}
            assert set(re.findall(r"(?<!\S)--[\w-]+", rest)) <= known
