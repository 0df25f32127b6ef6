import numpy as np
import pytest

import switchmor as sm

GRID = "--until 8 --step 2"
T = np.arange(5) * 2.0


def outputs(result, number):
    return np.array([row[3:] for row in result.rows[1:] if row[0] == str(number)], dtype=float).T


def test_random_signals_come_in_order_and_can_be_drawn_again(run):
    result = run(f"sweep rom.h5 --random 30 --seed 5 --input 'sin(t)' {GRID} --workers 1")
    assert result.rows[0] == ["scenario", "name", "time", "y1", "y2"]
    assert [row[:2] for row in result.rows[1::5]] == [
        [f"{k + 1}", f"seed {k + 5}"] for k in range(30)
    ]
    expected = sm.simulate(sm.load("rom.h5"), sm.Switching.random(3, 2, 8, seed=34), "sin(t)", T)
    np.testing.assert_allclose(outputs(result, 30), expected.outputs, atol=1e-14)


def test_failures_are_reported_and_cost_no_other_scenario(run, folder):
    (folder / "tables").mkdir()
    (folder / "tables/plan.csv").write_text(
        "name,switching,input\n"
        "=first,../signal.csv,t\n"
        "no file,absent.csv,1\n"
        "no formula,../signal.csv,sin(\n"
        "no quotes,../signal.csv,max(t,1)\n"
        'last,,"max(t,1)"\n'
    )
    line = f"sweep rom.h5 --scenarios tables/plan.csv --switching open.csv {GRID}"
    result = run(line, status=1)
    assert [row[:2] for row in result.rows[1::5]] == [["1", "'=first"], ["5", "last"]]
    rom = sm.load("rom.h5")
    expected = sm.simulate(rom, sm.Switching([0, 1], [0, 1]), "max(t,1)", T).outputs
    np.testing.assert_allclose(outputs(result, 5), expected, atol=1e-14)
    *failures, closing = result.err.splitlines()
    for number, cause, text in zip(
        (2, 3, 4), ("absent.csv", "sin(", "line 5"), failures, strict=True
    ):
        assert text.startswith(f"Scenario {number} ")
        assert cause in text
    assert closing == "Ran 5 scenarios, of which 3 failed."

    summary = run(f"{line} --summary", status=1).rows
    assert [bool(row[-1]) for row in summary[1:]] == [False, True, True, True, False]
    assert {len(row) for row in summary} == {10}
    y = expected[1]
    assert list(map(float, summary[5][5:8])) == pytest.approx([y.min(), y.max(), y[-1]])
    data = run(f"{line} --json", status=1).json
    assert [failure["scenario"] for failure in data["failures"]] == [2, 3, 4]
    assert data["results"][1]["final"] == pytest.approx(expected[:, -1])


@pytest.mark.parametrize(
    ("table", "names"),
    [
        ("name,input\na,1\nb,2\n", ["a seed 0", "a seed 1", "b seed 0", "b seed 1"]),
        ("name,switching\na,signal.csv\n", ["a", "seed 0", "seed 1"]),
    ],
)
def test_a_table_and_random_signals_combine(run, folder, table, names):
    (folder / "plan.csv").write_text(table)
    result = run(f"sweep rom.h5 --scenarios plan.csv --random 2 --input 1 {GRID} --summary")
    assert [row[1] for row in result.rows[1:]] == names


def test_a_table_as_a_spreadsheet_saves_it(run, folder):
    (folder / "plan.csv").write_text("\r\nRight;Name;\r\n0,5;é;\r\n;;\r\n'-1;b;\r\n", "utf-16")
    data = run("sweep two.h5 --scenarios plan.csv --input 3 --until 50 --json").json
    assert [result["name"] for result in data["results"]] == ["é", "b"]
    np.testing.assert_allclose([r["final"] for r in data["results"]], [[3, 0.25], [3, -0.5]])


def test_impulses_are_announced_or_written(run, folder):
    (folder / "plan.csv").write_text("input\n0\n1\n2\n")
    line = "sweep inductor.h5 --scenarios plan.csv --switching open.csv --until 2"
    assert "first in scenario 2" in run(line).err
    assert "2 with impulses" in run(f"{line} --impulses deltas.csv -o y.csv").err
    table = np.genfromtxt("deltas.csv", delimiter=",", skip_header=1)
    assert table[:, 0].tolist() == [2, 3]
    assert table[1, -1] == pytest.approx(2 * table[0, -1])


def test_a_cluster_gives_the_same_results(run):
    distributed = pytest.importorskip("distributed")
    line = f"sweep rom.h5 --random 12 --input 1 {GRID}"
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **options) as cluster:
        remote = f"--scheduler {cluster.scheduler_address}"
        swept = run(f"{line} {remote}")
        reduced = run(f"reduce ladder.mat --order 12 --dwell-time 2 --json {remote}").json
    serial = run(f"{line} --workers 1")
    for number in (1, 7, 12):
        np.testing.assert_allclose(outputs(swept, number), outputs(serial, number), atol=1e-14)
    values = reduced["modes"][0]["hankel_singular_values"]
    assert values[:12] == pytest.approx(sm.load("rom.h5").hankel_singular_values[0][:12])
