"""Our own HDF5 format, which keeps all of a full or a reduced model.

Groups and datasets mirror the objects, and numbers and single strings are attributes. Every byte
is under a checksum, so that damage is noticed. docs/file-formats.md gives the layout.
"""

import io
import itertools
from typing import Any

import h5py
import numpy as np
import scipy.sparse as sp

from switchmor import __version__
from switchmor.arrays import Array, Sparse
from switchmor.errors import InvalidValueError
from switchmor.io.atomic import atomic
from switchmor.io.hdf5 import attribute, contents, members
from switchmor.io.limits import (
    Budget,
    check_mode_count,
    check_nesting,
    check_version,
    compressed_matrix,
    damaged,
)
from switchmor.model.accuracy import Accuracy
from switchmor.model.realization import Jump, Realization, ReducedMode
from switchmor.model.reduced import Balancing, ReducedSystem
from switchmor.model.switching import Switching
from switchmor.model.system import Mode, SwitchedSystem, as_system
from switchmor.text import PathLike, as_path

FORMAT = "switchmor"
FORMAT_VERSION = 1

Tree = dict[str, Any]

# The axes of each array: r counts the states of the mode or target, and s those of the source.
_MODE_AXES = {
    "A": "rr",
    "B": "rm",
    "C": "pr",
    "feedthrough": "fpm",
    "initial_state": "r",
    "initial_impulse": "kp",
}
_JUMP_AXES = {"state": "rs", "input": "lrm", "impulse_state": "kps", "impulse_input": "klpm"}
_BALANCING_SCALARS = {
    "method": str,
    "rate": float,
    "shift": float,
    "gramian_tolerance": float,
    "gramian_error": float,
    "complete": bool,
}
_NAMES = ("mode_names", "input_names", "output_names")
_CHECKSUMMED_HDF5 = ("v110", "v110")  # the oldest format whose structures all carry checksums
_CHUNK_ENTRIES = 1 << 20


def save(model: Any, path: PathLike) -> None:
    """Write a full or a reduced model to an HDF5 file, from which `load` restores all of it.

    The file is replaced in one step. For a file that other programs read, see `export`.
    """
    path = as_path(path)
    if path.suffix.lower() in (".mat", ".npz"):
        raise InvalidValueError(
            f"Models are saved as HDF5, so name the file {path.with_suffix('.h5').name}. "
            f"To write a {path.suffix} file for another program, use export."
        )
    if isinstance(model, ReducedSystem):
        tree = _reduced_tree(model)
    else:
        model = as_system(model)
        tree = _full_tree(model)
    check_mode_count(len(model.mode_names))
    tree |= {key: getattr(model, key) for key in (*_NAMES, "input_scales")}
    tree |= {"format": FORMAT, "format_version": FORMAT_VERSION, "written_by": __version__}
    # The file is built in memory, because h5py meets a full disk where it cannot raise an error.
    image = io.BytesIO()
    with h5py.File(image, "w", libver=_CHECKSUMMED_HDF5) as file:
        _write(file, tree)
    with atomic(path) as temporary:
        temporary.write_bytes(image.getbuffer())


def read_native(file: Any, budget: Budget) -> SwitchedSystem | ReducedSystem:
    """Return the model in an open file."""
    check_version(attribute(file, "format_version"), FORMAT_VERSION)
    tree = _read(file, budget, depth=0)
    check_mode_count(len(tree["mode_names"]))
    return _reduced_model(tree) if tree["kind"] == "reduced" else _full_model(tree, budget)


def _full_tree(system: SwitchedSystem) -> Tree:
    tree: Tree = {
        "kind": "full",
        "modes": {
            str(k): {letter: getattr(mode, letter) for letter in "EABCD"}
            for k, mode in enumerate(system.modes)
        },
        "transitions": {f"{i}-{j}": R for (i, j), R in system.transitions.items()},
        "initial_state": system.initial_state,
    }
    if (signal := system.typical_switching) is not None:
        tree["typical_switching"] = {
            "times": signal.times,
            "modes": signal.positions(system.mode_names),
            "by_name": np.array([isinstance(mode, str) for mode in signal.modes], np.uint8),
        }
    return tree


def _full_model(tree: Tree, budget: Budget) -> SwitchedSystem:
    names = tree["mode_names"]
    modes = []
    for k, name in enumerate(names):
        part = tree["modes"][str(k)]
        E, A = (_sparse(part[letter], letter) for letter in "EA")
        budget.charge_array((len(part["C"]), part["B"].shape[1]), 8, "D")
        modes.append(Mode(A, part["B"], part["C"], part["D"], E, name))
    transitions: dict[Any, Sparse] = {
        tuple(map(int, key.split("-"))): _sparse(R, key) for key, R in tree["transitions"].items()
    }
    signal = tree.get("typical_switching")
    if signal is not None:
        labels = zip(signal["modes"].tolist(), signal["by_name"], strict=True)
        signal = Switching([names[k] if by_name else k for k, by_name in labels], signal["times"])
    return SwitchedSystem(
        modes,
        transitions,
        initial_state=tree.get("initial_state"),
        input_scales=tree["input_scales"],
        typical_switching=signal,
        input_names=tree["input_names"],
        output_names=tree["output_names"],
    )


def _sparse(part: Tree, label: str) -> Sparse:
    arrays = part["data"], part["indices"], part["indptr"], part["shape"]
    return compressed_matrix(*arrays, label, by_rows=True)


def _reduced_tree(model: ReducedSystem) -> Tree:
    is_same = model.reference is model.balancing
    return {
        "kind": "reduced",
        "orders": np.array(model.orders),
        "full_sizes": np.array(model.full_sizes),
        "notes": tuple(model.notes),
        "balancing": _balancing_tree(model.balancing),
        "balancing_is_reference": is_same,
        "reference": None if is_same or not model.reference else _balancing_tree(model.reference),
    }


def _reduced_model(tree: Tree) -> ReducedSystem:
    names = {key: tuple(map(str.__str__, tree[key])) for key in _NAMES}
    sizes = dict(zip("nmp", map(len, names.values()), strict=True))
    scales = _array(tree, "input_scales", "m", sizes)
    balancing = _balancing(tree["balancing"], sizes, scales)
    reference = _balancing(tree["reference"], sizes, scales) if "reference" in tree else None
    orders, full_sizes = (_array(tree, key, "n", sizes) for key in ("orders", "full_sizes"))
    if np.any((orders < 0) | (orders > balancing.realization.orders)):
        raise damaged("an order is above that of the stored matrices")
    return ReducedSystem(
        orders=tuple(map(int, orders)),
        balancing=balancing,
        reference=balancing if tree["balancing_is_reference"] else reference,
        full_sizes=tuple(map(int, full_sizes)),
        input_scales=scales,
        accuracy=Accuracy((), names["output_names"]),
        notes=tuple(map(str.__str__, tree["notes"])),
        **names,
    )


def _balancing_tree(balancing: Balancing) -> Tree:
    realization = balancing.realization
    modes = zip(realization.modes, balancing.singular_values, strict=True)
    return {key: kind(getattr(balancing, key)) for key, kind in _BALANCING_SCALARS.items()} | {
        "probabilities": balancing.probabilities,
        "modes": {
            str(k): {key: getattr(mode, key) for key in _MODE_AXES} | {"singular_values": values}
            for k, (mode, values) in enumerate(modes)
        },
        "jumps": {
            f"{i}-{j}": {key: getattr(jump, key) for key in _JUMP_AXES}
            for (i, j), jump in realization.jumps.items()
        },
    }


def _balancing(tree: Tree, sizes: dict[str, int], scales: Array) -> Balancing:
    modes, singular_values, jumps = [], [], {}
    for k in range(sizes["n"]):
        part, known = tree["modes"][str(k)], dict(sizes)
        arrays = {key: _array(part, key, axes, known) for key, axes in _MODE_AXES.items()}
        if known["f"] == 0:
            raise damaged("a feedthrough is missing")
        modes.append(ReducedMode(**arrays))
        singular_values.append(_array(part, "singular_values", "r", known))
    for i, j in itertools.permutations(range(sizes["n"]), 2):
        part, known = tree["jumps"][f"{i}-{j}"], sizes | {"s": modes[i].order, "r": modes[j].order}
        jumps[i, j] = Jump(**{key: _array(part, key, at, known) for key, at in _JUMP_AXES.items()})
    return Balancing(
        realization=Realization(tuple(modes), jumps),
        singular_values=tuple(singular_values),
        input_scales=scales,
        output_scales=np.ones(sizes["p"]),
        probabilities=_array(tree, "probabilities", "nn", sizes),
        **{key: kind(tree[key]) for key, kind in _BALANCING_SCALARS.items()},
    )


def _array(tree: Tree, key: str, axes: str, sizes: dict[str, int]) -> Array:
    """Return a finite array whose axes agree with `sizes`, to which any new axis is added."""
    array = np.asarray(tree[key], dtype=float)
    if array.ndim != len(axes) or any(
        sizes.setdefault(axis, length) != length
        for axis, length in zip(axes, array.shape, strict=True)
    ):
        raise damaged(f"{key} has the shape {array.shape}, which does not fit the model")
    if not np.isfinite(array).all():
        raise damaged(f"{key} has NaN or infinite entries")
    return array


def _write(group: Any, tree: Tree) -> None:
    for key, value in tree.items():
        if sp.issparse(value):
            parts = ("data", "indices", "indptr", "shape")
            value = {part: np.asarray(getattr(value, part)) for part in parts}
        elif isinstance(value, tuple):
            value = np.array([text.encode("utf-8", "surrogatepass") for text in value], "S")
        if isinstance(value, dict):
            _write(group.create_group(key), value)
        elif isinstance(value, np.ndarray) and value.size:
            chunks = True if value.size > _CHUNK_ENTRIES else value.shape
            group.create_dataset(key, data=value, chunks=chunks, fletcher32=True)
        elif isinstance(value, np.ndarray):
            group.create_dataset(key, data=value)
        elif isinstance(value, str):
            group.attrs[key] = np.bytes_(value.encode())
        elif value is not None:
            group.attrs[key] = int(value) if isinstance(value, bool) else value


def _read(group: Any, budget: Budget, depth: int) -> Tree:
    check_nesting(depth, "A group")
    tree = {key: attribute(group, key) for key in group.attrs}
    for key, item in members(group, budget):
        if isinstance(item, h5py.Group):
            tree[key] = _read(item, budget, depth + 1)
        elif (array := contents(item, budget, item.name)).dtype.kind == "S":
            tree[key] = tuple(text.decode("utf-8", "surrogatepass") for text in array)
        else:
            tree[key] = array
    return tree
