"""Functions given by gridded tables, with multilinear interpolation."""

from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from plants.daveml.mathml import Formula, text
from simcore.arrays import Array, Indices
from simcore.errors import InputError
from simcore.numerics.compiled import kernel


def lookup(function: Element, root: Element, extrapolate: bool) -> Formula:
    """Return a <function>; with `extrapolate`, whatever limits the file sets are lifted."""
    arguments = function.findall("independentVarRef")
    reference = function.find("functionDefn/griddedTableRef")
    if reference is None:
        (table,) = function.findall("functionDefn/*[dataTable]")
    else:
        table = _defined(root, "griddedTableDef", "gtID", reference)
    axes = [
        _numbers(_defined(root, "breakpointDef", "bpID", each), "bpVals")
        for each in table.iter("bpRef")
    ]
    data, sizes = _numbers(table, "dataTable"), np.array([len(axis) for axis in axes])
    if len(axes) != len(arguments) or len(data) != sizes.prod():
        raise InputError(f"{len(data)} values do not fill a table of {sizes.tolist()}")
    if any(len(axis) < 2 or not (np.diff(axis) > 0).all() for axis in axes):
        raise InputError("expected two or more breakpoints, in rising order")
    limits = np.array([[-np.inf, np.inf]] * len(axes))
    for limit, axis, argument in zip(limits, axes, arguments, strict=True):
        if (method := argument.get("interpolate", "linear")) != "linear":
            raise InputError(f'interpolate="{method}" is not supported')
        for side, key, tighter in ((0, "min", max), (-1, "max", min)):
            if not extrapolate:
                limit[side] = float(argument.get(key, limit[side]))
                if argument.get("extrapolate") not in (key, "both"):
                    limit[side] = tighter(limit[side], axis[side])
    names, breaks = [each.attrib["varID"] for each in arguments], np.concatenate(axes)

    def evaluate(values: Mapping[str, Any]) -> Array:
        points = np.empty((len(names), max(np.size(values[name]) for name in names)))
        for row, name in enumerate(names):
            points[row] = values[name]
        return _interpolate(points, limits, breaks, sizes, data)

    return evaluate


def _defined(root: Element, tag: str, key: str, reference: Element) -> Element:
    for each in root.iter(tag):
        if each.get(key) == reference.attrib[key]:
            return each
    raise InputError(f'there is no <{tag}> "{reference.attrib[key]}"')


def _numbers(parent: Element, tag: str) -> Array:
    words = " ".join(text(each) for each in parent.findall(tag)).replace(",", " ").split()
    return np.array([float(word) for word in words])


@kernel
def _interpolate(points: Array, limits: Array, breaks: Array, sizes: Indices, data: Array) -> Array:
    count, runs = points.shape
    result, cells, shares = np.zeros(runs), np.empty(count, np.int64), np.empty(count)
    for run in range(runs):
        first = 0
        for axis in range(count):
            x, cell = min(max(points[axis, run], limits[axis, 0]), limits[axis, 1]), 0
            while cell < sizes[axis] - 2 and x >= breaks[first + cell + 1]:
                cell += 1
            low, high = breaks[first + cell], breaks[first + cell + 1]
            cells[axis], shares[axis] = cell, (x - low) / (high - low)
            first += sizes[axis]
        for corner in range(1 << count):
            index, weight = 0, 1.0
            for axis in range(count):
                upper = (corner >> axis) & 1
                index = index * sizes[axis] + cells[axis] + upper
                weight *= shares[axis] if upper else 1.0 - shares[axis]
            result[run] += weight * data[index]
    return result
