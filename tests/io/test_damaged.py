"""Damaged and hostile files are refused, without a crash or a large allocation."""

import gzip
import io
import json
import random
import re
import struct
import subprocess
import sys
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.sparse as sp

import switchmor as sm

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")

HEADER = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
BANNER = "%%MatrixMarket matrix {} real general\n"
MODEL = {
    "A": [sp.csc_array([[-1.0, 2], [0, -3]]), -np.eye(2)],
    "B": np.ones((2, 1), "u1"),
    "mode_names": ["on", "off"],
    "notes": ({"text": "a", "z": 1j}, {"text": "b", "z": 2.0}),
}


def outcomes(folder):
    script = Path(__file__).with_name("load_capped.py")
    run = subprocess.run([sys.executable, script, folder], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr[-3000:]
    return dict(map(json.loads, run.stdout.splitlines()))


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def array(kind, shape, name, *parts):
    header = element(6, struct.pack("<II", kind, 0)) + element(5, struct.pack("<2i", *shape))
    return element(14, header + element(1, name) + b"".join(parts))


def sparse(shape, rows, pointers):
    indices = (element(5, np.array(part, "<i4").tobytes()) for part in (rows, pointers))
    return array(5, shape, b"A", *indices, element(9, np.ones(len(rows)).tobytes()))


def bomb(start, megabytes=1000):
    """Return a zlib stream of `start` and then zeros, by repeating one compressed block."""
    packer = zlib.compressobj(9)
    head = packer.compress(start) + packer.flush(zlib.Z_FULL_FLUSH)
    return head + megabytes * (packer.compress(bytes(10**6)) + packer.flush(zlib.Z_FULL_FLUSH))


def compressed(stream):
    return struct.pack("<II", 15, len(stream)) + stream


def test_hostile_files(tmp_path, write_mat):
    expected = {}

    def case(name, words, content=None):
        expected[name] = words
        if content is not None:
            (tmp_path / name).write_bytes(content)
        return tmp_path / name

    B = array(6, (2, 1), b"B", element(9, bytes(16)))
    huge = array(6, (11180, 11180), b"A", struct.pack("<II", 9, 8 * 11180**2))[8:]
    nested = B
    for _ in range(2000):
        nested = array(1, (1, 1), b"A", nested)
    for name, words, content in [
        ("size", "claims the size", array(6, (10**9, 10**9), b"A", element(9, bytes(8)))),
        ("cells", "too large", array(1, (10**9, 1), b"A")),
        ("rows", "too large", sparse((2 * 10**9, 1), [0], [0, 1])),
        ("index", "out of range", sparse((2, 2), [0, 10**8], [0, 1, 2])),
        ("pointers", "inconsistent", sparse((2, 2), [0, 1], [0, 2, 1])),
        ("type", "no known type", array(6, (1, 1), b"A", element(999, bytes(8)))),
        ("nested", "nested", nested),
        ("object", "MATLAB object", array(3, (1, 1), b"A")),
        ("bomb", "too large", compressed(bomb(struct.pack("<II", 14, 10**9) + huge))),
        ("lying bomb", "length that it states", compressed(bomb(B))),
    ]:
        case(f"{name}.mat", words, HEADER + content + B)

    def mat73(name, words):
        return h5py.File(write_mat({"B": 1.0}, "7.3", case(name, words).name), "r+")

    with mat73("size.h5", "too large") as file:
        file.create_dataset("A", (10**6, 10**6), "f8", chunks=(100, 100))
    with mat73("unwritten.h5", "missing") as file:
        file.create_dataset("A", (5000, 5000), "f8")
    with mat73("chunk.h5", "unpacks to more") as file:
        dataset = file.create_dataset("A", (1, 1), "f8", compression="gzip")
        dataset.id.write_direct_chunk((0, 0), bomb(b""))
    with mat73("link.h5", "links are not followed") as file:
        file["A"] = h5py.ExternalLink(str(tmp_path / "size.h5"), "B")
    with mat73("storage.h5", "links are not followed") as file:
        file.create_dataset("A", (1, 1), "f8", external=[(str(tmp_path / "size.mat"), 0, 8)])
    with mat73("cycle.h5", "contains itself") as file:
        dataset = file.create_dataset("A", (2, 1), h5py.ref_dtype)
        dataset[0, 0] = dataset[1, 0] = dataset.ref
    with mat73("fan.h5", "many times") as file:
        link = file["B"].ref
        for name in [*(f"#refs#/{k}" for k in range(8)), "A"]:
            link = file.create_dataset(name, data=np.full((100, 1), link, h5py.ref_dtype)).ref
    sm.save(sm.Mode(-1, 1, 1), case("loop.h5", "contains itself"))
    with h5py.File(tmp_path / "loop.h5", "r+") as file:
        file["modes/again"] = file["modes"]

    for name, words, shape in [("size", "too large", 10**6), ("short", "claims the size", 5000)]:
        header = io.BytesIO()
        description = {"descr": "<f8", "fortran_order": False, "shape": (shape, shape)}
        np.lib.format.write_array_header_1_0(header, description)
        with zipfile.ZipFile(case(f"{name}.npz", words), "w") as archive:
            archive.writestr("A.npy", header.getvalue())
    parts = {"A_data": [1.0], "A_indices": [7], "A_indptr": [0, 1], "A_shape": [1, 1]}
    np.savez(case("index.npz", "out of range"), **parts, B=1)
    np.savez(case("modes.npz", "1 to 2,000"), A=np.ones((10**5, 1, 1)), B=1)
    np.savez(case("ports.npz", "too large"), A=-1, B=np.ones((1, 10**5), "u1"))

    coordinates, entries = BANNER.format("coordinate"), BANNER.format("array")
    case("dense.A", "too large", f"{entries}1000000 1000000\n1\n".encode())
    case("count.A", "too large", f"{coordinates}9 9 {10**12}\n1 1 1\n".encode())
    for letter, columns in (("A", 10**9), ("B", 1)):
        case(f"rows.{letter}", "too large", f"{coordinates}{10**9} {columns} 1\n1 1 1\n".encode())
    blank = gzip.compress(b"\n" * 10**6)
    case("bomb.A.gz", "far longer", gzip.compress(f"{entries}1 1\n".encode()) + 1000 * blank)

    results = outcomes(tmp_path)
    for name, words in expected.items():
        assert re.search(words, results[name]), (name, results[name])
        assert "memory that is free" not in results[name], name


def test_fuzzed_files_load_or_are_refused(tmp_path, write_mat, full_model):
    sm.export(full_model, tmp_path / "model.npz")
    sm.save(full_model, tmp_path / "model.h5")
    paths = [write_mat(MODEL, version, f"v{version}.mat") for version in ("6", "7", "7.3")]
    paths += [tmp_path / "model.npz", tmp_path / "model.h5"]
    samples = {path.name: path.read_bytes() for path in paths}
    samples["x.A"] = f"{BANNER.format('coordinate')}2 2 2\n1 1 -1.5\n2 2 -1e3\n".encode()
    folder = tmp_path / "fuzzed"
    folder.mkdir()
    draw = random.Random(0)
    for name, sample in samples.items():
        for k in range(120):
            content = bytearray(sample[: draw.randrange(len(sample))] if k < 20 else sample)
            for _ in range(0 if k < 20 else draw.choice([1, 1, 2, 8])):
                content[draw.randrange(len(content))] = draw.choice([0, 255, draw.randrange(256)])
            (folder / f"{k}-{name}").write_bytes(content)
    results = outcomes(folder)
    assert len(results) == 120 * len(samples)
    assert not any("memory that is free" in outcome for outcome in results.values())
    assert not any(results[f"{k}-{name}"].startswith("<") for k in range(20) for name in samples)


def test_damage_to_our_own_format_never_changes_the_model(tmp_path, full_model, assert_same):
    path = tmp_path / "model.h5"
    sm.save(full_model, path)
    whole = path.read_bytes()
    for position in random.Random(1).sample(range(len(whole)), 100):
        path.write_bytes(whole[:position] + bytes([whole[position] ^ 4]) + whole[position + 1 :])
        try:
            model = sm.load(path)
        except sm.SwitchmorError:
            continue
        assert_same(model, full_model)
