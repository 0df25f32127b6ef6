"""Tables as spreadsheets save them give the clean result, or a message that names the cause."""

import csv
import io
import random

import numpy as np
import pytest

import switchmor as sm
from switchmor.io.signals import read_inputs, write_outputs
from switchmor.text import read_text


def model_with(*names):
    modes = [sm.Mode(-1, [[1, 1]], 1, name=name) for name in names]
    return sm.SwitchedSystem(modes, input_names=["v(in)", "load"])


MODEL = model_with("heat", "kühl", "idle")
CLEAN = "time,mode\n0,heat\n0.75,kühl\n1500.125,idle\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{name: CLEAN.encode(name) for name in ("cp1252", "cp850", "mac-roman")},
    "windows lines": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": "# " + CLEAN.replace(",", "   "),
    "semicolons": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "thousands": GERMAN.replace("1500", "1.500"),
    "quoted": 'time,mode\n"0","heat"\n"0,75", "kühl"\n"1500,125",idle',
    "declared delimiter": "sep=:\n" + CLEAN.replace(",", ":"),
    "capitals": CLEAN.upper(),
    "empty rows": "\n,\n" + CLEAN.replace("\n", "\n\n , \n"),
    "title": "Time, and mode of the test rig\nsaved;2024\n\n" + GERMAN,
    "title with the same delimiter": "Time,of the test\n" + CLEAN,
    "comments": CLEAN.replace("0.75", "# 0.5,idle\n#done\n0.75"),
    "units": CLEAN.replace("time,mode", "Time [s],Mode\n(s),-"),
    "margins": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "other columns": ",mode,note,t\n0,heat,a,0\n1,kühl,,7.5E-1\n2,idle,,1500.125",
    "no header": CLEAN.removeprefix("time,mode\n"),
    "from 0": "time,mode\n0,0\n.75,1.0\n1500.125,2",
    "from 1": "time,mode\n0,1\n.75,2\n1500.125,3.000e+00",
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_a_switching_table(form, saved):
    signal = sm.read_switching(saved(FORMS[form]), MODEL)
    assert signal.positions(MODEL.mode_names).tolist() == [0, 1, 2]
    assert signal.times.tolist() == [0, 0.75, 1500.125]


@pytest.mark.parametrize(("name", "code_page"), [("нагрев", "cp1251"), ("加熱", "cp932")])
def test_names_in_other_code_pages(name, code_page, saved):
    path = saved(f"time,mode\n0,{name}\n".encode(code_page))
    assert sm.read_switching(path, model_with("idle", name)).modes == (name,)


def test_numbering(saved):
    path = saved("time,mode\n0,2\n1,1\n")
    for model in (MODEL, None):
        with pytest.raises(sm.SwitchmorError, match=r"from 0 or from 1.*first_mode"):
            sm.read_switching(path, model)
        assert sm.read_switching(path, model, first_mode=0).modes == (2, 1)
        assert sm.read_switching(path, model, first_mode=1).modes == (1, 0)
    assert sm.read_switching(path, model_with("2", "1")).modes == ("2", "1")
    assert sm.read_switching(saved(CLEAN)).modes == ("heat", "kühl", "idle")
    with pytest.raises(sm.SwitchmorError, match="Unknown mode 0"):
        sm.read_switching(saved("time,mode\n0,0\n"), first_mode=1)


def test_three_decimals_after_a_semicolon_are_decimals(saved):
    assert sm.read_switching(saved("time;mode\n0;a\n1,125;b\n")).times[1] == 1.125


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("time,mode\n", "no rows"),
        ("when,what\n0,heat\n", "'time' and 'mode'"),
        ("time,what\n0,heat\n", "No column is named 'mode'"),
        ("time,mode,Mode\n0,heat,idle\n", "Two columns"),
        ("time (ms),mode\n0,heat\n", "'ms'"),
        ("time,mode\nms,-\n0,heat\n", "line 2: 'ms'"),
        ("time,mode\n0,heat\n\n2,idle\n1,heat\n", "line 5.*1 follows 2"),
        ("time,mode\n0,heat\n1,warm\n", "line 3: Unknown mode 'warm'"),
        ("time,mode\n0,0\n1,3\n", "line 3: Unknown mode 3"),
        ("time,mode\n0,0\n1,1.5\n", "Unknown mode '1.5'"),
        ("time,mode\n0,heat\n1\n", "line 3: The mode is missing"),
        ("time,mode\n0,heat\n,idle\n", "line 3: A number is missing"),
        ("time,mode\n0,heat\n#DIV/0!,idle\n", "line 3: '#DIV/0!'"),
        ("time,mode\n-,heat\n1,idle\n", "line 2: '-'"),
        ("time,mode\n0,heat\n1e999,idle\n", "too large"),
        ("time,mode\n0,0\n0,5,1\n", "line 3.*decimal commas"),
        ("time;mode\n0;heat\n1.250;idle\n", "1250 or 1.250"),
        ("time;mode\n0,5;heat\n1.5;idle\n", "line 3.*decimal mark"),
        (b"PK\3\4\0\0\1\2\3\4\5\6\7", "not a text file"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
    ],
)
def test_refusals(content, words, saved):
    with pytest.raises(sm.SwitchmorError, match=rf"table\.csv.*{words}"):
        sm.read_switching(saved(content), MODEL)


@pytest.mark.parametrize(
    "content",
    [
        "time,a,b\n0,1,-2\n0.5,2,0\n0.5,4,0\n1,4,6\n",
        "0 1 -2\n0.5 2 0\n0.5 4 0\n1 4 6\n",
        "Load [A];Time;note;V(in)\n\u22122;0;;1\n0;0,5;;2\n0;0,5;step;4\n6;1;;4\n",
    ],
)
def test_inputs(content, saved):
    table = read_inputs(saved(content), MODEL)
    assert table.span == (0, 1)
    values = [waveform(np.array([0.25, 0.75])) for waveform in table.covering(0, 1 + 2e-16)]
    np.testing.assert_allclose(values, [[1.5, 4], [-1, 3]], rtol=1e-14)
    for span in ((-0.1, 1), (0, 1.001)):
        with pytest.raises(sm.SwitchmorError, match="from 0 to 1"):
            table.covering(*span)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time,a\n0,1\n", "inputs are 'v.in.', 'load'"),
        ("time,load,b\n0,1,2\n", "under its name"),
        ("time,a,b\n1,1,2\n0,1,2\n", "line 3"),
        ("time,a,b\n0,1,2\n0,2,2\n0,3,2\n", "line 4"),
        ("time,a,b\n0,1,nan\n", "'nan'"),
    ],
)
def test_refused_inputs(content, words, saved):
    with pytest.raises(sm.SwitchmorError, match=words):
        read_inputs(saved(content), MODEL)


def test_outputs_keep_every_digit_and_names_stay_text(tmp_path):
    values = np.random.default_rng(0).normal(size=(5, 3)) * 10.0 ** np.array([-300, 0, 300])
    names = ["=1+1", 'v(a,"b")', " @x", "a;=b\rü"]
    stream = io.StringIO()
    for destination in (stream, tmp_path / "out.csv"):
        write_outputs(destination, values[0], values[1:], names)
    assert (tmp_path / "out.csv").read_bytes() == stream.getvalue().encode()
    header, *rows = csv.reader(io.StringIO(stream.getvalue()))
    assert header == ["time", "'=1+1", 'v(a,"b")', "' @x", "a;=b\rü"]
    np.testing.assert_array_equal(np.array(rows, dtype=float).T, values)


def test_text_files_that_cannot_be_read(saved, tmp_path):
    with pytest.raises(sm.SwitchmorError, match="limit of 10 bytes"):
        read_text(saved("x" * 11), 10)
    for path in (tmp_path, tmp_path / "absent"):
        with pytest.raises(sm.SwitchmorError, match="Cannot read"):
            read_text(path, 10)


def test_fuzzed_tables_are_read_or_refused(saved):
    draw = random.Random(0)
    pieces = [*(bytes([byte]) for byte in b'\0\t\n\r ",;.#-e019\xff('), b"", b"time", b"mode"]
    samples = [form.encode() if isinstance(form, str) else form for form in FORMS.values()]
    outcomes = set()
    for _ in range(1500):
        content = bytearray(draw.choice([*samples, b"t,a,b\n0,1,2\n1,3,4\n"]))
        for _ in range(draw.randint(1, 4)):
            start = draw.randrange(len(content) + 1)
            content[start : start + draw.choice([0, 1, 1, 7])] = draw.choice(pieces)
        path = saved(content)
        for reader in (sm.read_switching, read_inputs):
            try:
                outcomes.add(bool(np.isfinite(reader(path, MODEL).times).all()))
            except sm.SwitchmorError:
                outcomes.add("refused")
    assert outcomes == {True, "refused"}
