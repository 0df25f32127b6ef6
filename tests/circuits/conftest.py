import textwrap

import pytest

import switchmor as sm


@pytest.fixture
def read(tmp_path):
    """Read a netlist from its body. A title is put above it, and a .tran below if it has none."""

    def read(body, outputs=None, **options):
        body = textwrap.dedent(body).strip("\n")
        path = tmp_path / "test.sp"
        path.write_text(f"title\n{body}\n" + ("" if ".tran" in body.lower() else ".tran 0.1 1\n"))
        return sm.read_netlist(path, outputs, **options)

    return read


@pytest.fixture
def run(read):
    """Return the response of a netlist's full model."""

    def run(*arguments, **options):
        circuit = read(*arguments, **options)
        return sm.simulate(circuit.system, circuit.switching, circuit.inputs, circuit.time)

    return run
