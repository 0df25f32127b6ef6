"""Read MAT-files of version 7.3, which are HDF5 files with each array transposed."""

from typing import Any

import h5py
import numpy as np

from switchmor.io.hdf5 import attribute, contents, members
from switchmor.io.limits import Budget, LimitError, check_nesting, compressed_matrix, damaged
from switchmor.io.variables import Unread, Variables, cell, char_rows, is_skipped

_PLAIN_CLASSES = {None, "double", "single", "logical", "char", "cell", "struct", "canonical empty"}
_PLAIN_CLASSES |= {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}


def read_mat73(file: Any, budget: Budget) -> Variables:
    """Return the variables of an open file."""
    variables: Variables = {}
    for name, item in members(file, budget):
        if name.startswith("#"):  # the members of cells, and the insides of objects
            continue
        if (
            isinstance(item, h5py.Dataset)
            and item.dtype != object
            and is_skipped(name, item.nbytes)
        ):
            variables[name] = Unread("")
            continue
        try:
            variables[name] = _value(item, budget, name, depth=0)
        except LimitError as error:
            variables[name] = Unread(str(error))
    return variables


def _value(item: Any, budget: Budget, label: str, depth: int) -> Any:
    check_nesting(depth, label)
    kind = attribute(item, "MATLAB_class")
    if kind not in _PLAIN_CLASSES:
        return Unread.matlab_object(label)
    if attribute(item, "MATLAB_empty"):
        return char_rows(np.empty(0)) if kind == "char" else np.empty((0, 0))
    if isinstance(item, h5py.Group):
        rows = attribute(item, "MATLAB_sparse")
        if rows is None:
            return _structs(item, budget, label, depth)
        parts = {name: contents(part, budget, label) for name, part in members(item, budget)}
        data, indices = (parts.get(name, np.empty(0)) for name in ("data", "ir"))
        shape = (rows, parts["jc"].size - 1)
        return compressed_matrix(data, indices, parts["jc"], shape, label, by_rows=False)
    values = contents(item, budget, label).T
    if values.dtype == object:
        file = item.file
        items = [_value(file[link], budget, label, depth + 1) for link in values.ravel(order="F")]
        return cell(items, values.shape)
    return char_rows(values) if kind == "char" else values


def _structs(group: Any, budget: Budget, label: str, depth: int) -> Any:
    fields = dict(members(group, budget))
    values = {name: _value(item, budget, label, depth + 1) for name, item in fields.items()}
    # A struct array keeps each field as references without a class, one per element.
    if not fields or not all(
        isinstance(item, h5py.Dataset) and item.dtype == object and "MATLAB_class" not in item.attrs
        for item in fields.values()
    ):
        return values
    shapes = {value.shape for value in values.values()}
    if len(shapes) > 1:
        raise damaged(f"the fields of {label} differ in length")
    elements = zip(*(value.ravel(order="F") for value in values.values()), strict=True)
    return cell([dict(zip(values, element, strict=True)) for element in elements], shapes.pop())
