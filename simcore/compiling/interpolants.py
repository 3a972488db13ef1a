"""Tables and polynomials on symbols: `np.interp`, and the interpolating objects of SciPy."""

import itertools
import math
from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from simcore.compiling.arrays import concrete, elementwise, has_symbols, objects, symbolic
from simcore.compiling.graph import Scalar, Value, operate, remainder, select
from simcore.compiling.obstacles import refuse


def horner(coefficients: Value, x: Value) -> Value:
    """Return a polynomial's value at `x`. Its highest coefficient comes first."""
    x = symbolic(objects(x))[()]
    return reduce(lambda total, each: total * x + each, coefficients, 0.0)


def interp(
    x: Value, xp: Value, fp: Value, left: Value = None, right: Value = None, period: Value = None
) -> Value:
    """Do what `np.interp` does."""
    if has_symbols(xp):
        return elementwise(partial(_between_symbols, xp=xp, fp=fp, left=left, right=right), x)
    knots, values = np.array(concrete(xp), dtype=float), objects(fp)
    if period is not None:
        order = np.argsort(knots % period)
        knots, values = (knots % period)[order], values[order]
        knots = np.concatenate([knots[-1:] - period, knots, knots[:1] + period])
        values, left, right = np.concatenate([values[-1:], values, values[:1]]), None, None
        x = elementwise(remainder, x, period)
    widths = np.diff(knots)
    if not (widths >= 0.0).all():
        refuse("the points of a table must rise")
    # A flat piece at each end holds the end's value, and a repeated point is a jump.
    ends = [values[0] if left is None else left], [values[-1] if right is None else right]
    slopes = symbolic(np.diff(values)) / np.where(widths > 0.0, widths, np.inf)
    starts = symbolic(np.concatenate([objects(ends[0]), values, objects(ends[1])]))
    slopes = symbolic(np.concatenate([[0.0], objects(slopes), [0.0, 0.0]]))
    edges = np.append(knots, np.nextafter(knots[-1], np.inf)).tobytes()
    origins = symbolic(np.concatenate([knots[:1], knots, knots[-1:]]))
    smooth = left is None and right is None and widths.all()

    def one(point: Scalar) -> Scalar:
        piece = operate("cell" if smooth else "search", edges, point)
        inside = operate("min", operate("max", point, knots[0] - 1.0), knots[-1] + 1.0)
        return _entry(starts, piece) + _entry(slopes, piece) * (inside - _entry(origins, piece))

    return elementwise(one, x)


def _entry(table: Value, index: Scalar) -> Scalar:
    """Return `table[index]`, for a flat table and an index that is known to lie within it."""
    if has_symbols(table):
        return table[index]
    return operate("lookup", objects(table).astype(float).tobytes(), index)


def _between_symbols(x: Scalar, *, xp: Value, fp: Value, left: Value, right: Value) -> Scalar:
    value = fp[0] if left is None else left
    for (start, low), (end, high) in itertools.pairwise(zip(xp, fp, strict=True)):
        slope = operate("div", high - low, end - start)
        value = select(x >= start, low + slope * (x - start), value)
    value = select(x >= xp[-1], fp[-1], value)
    return value if right is None else select(x > xp[-1], right, value)


def _pieces(knots: Value, coefficients: Value, x: Value, outside: Value = True) -> Value:
    """Evaluate polynomial pieces as SciPy's `PPoly` does, whose `extrapolate` is `outside`."""
    if knots[0] > knots[-1]:
        refuse("the points of a table must rise")
    columns = coefficients.reshape(*coefficients.shape[:2], -1).transpose(2, 0, 1)

    def one(point: Scalar) -> list[Scalar]:
        if outside == "periodic":
            point = knots[0] + remainder(point - knots[0], knots[-1] - knots[0])
        piece = operate("search", np.array(knots[1:-1], dtype=float).tobytes(), point)
        offset = point - _entry(knots, piece)
        if not outside:
            offset = select((point >= knots[0]) & (point <= knots[-1]), offset, math.nan)
        return [horner([_entry(row, piece) for row in each], offset) for each in columns]

    points = objects(x)
    values = objects([one(each) for each in points.flat])
    return symbolic(values.reshape(points.shape + coefficients.shape[2:]))


def _values_first(values: Value, x: Value, axis: int) -> Value:
    """Move the axes of the points `x` to the place `axis` of the table that they replace."""
    count = objects(x).ndim
    return symbolic(np.moveaxis(objects(values), range(count), range(axis, axis + count)))


def _piecewise_polynomial(table: Value, x: Value, nu: int = 0) -> Value:
    pieces = table.derivative(nu) if nu else table
    return _values_first(_pieces(pieces.x, pieces.c, x, table.extrapolate), x, table.axis)


def _b_spline(spline: Value, x: Value, nu: int = 0) -> Value:
    knots = np.unique(spline.t[spline.k : len(spline.t) - spline.k])
    orders = range(spline.k, nu - 1, -1)
    rows = [spline(knots[:-1], order) / math.factorial(order - nu) for order in orders]
    taylor = np.array([np.moveaxis(row, spline.axis, 0) for row in rows])
    return _values_first(_pieces(knots, taylor, x, spline.extrapolate), x, spline.axis)


def _univariate_spline(spline: Value, x: Value) -> Value:
    from scipy.interpolate import BSpline

    inner, coefficients = spline.get_knots(), spline.get_coeffs()
    degree = len(coefficients) - len(inner) + 1
    if spline.ext == 3:
        x = elementwise(lambda each: operate("min", operate("max", each, inner[0]), inner[-1]), x)
    knots = np.pad(inner, degree, mode="edge")
    found = _b_spline(BSpline(knots, coefficients, degree, extrapolate=spline.ext != 2), x)
    if spline.ext != 1:
        return found
    return elementwise(lambda at, y: select((at < inner[0]) | (at > inner[-1]), 0.0, y), x, found)


def _interp1d(table: Value, x: Value) -> Value:
    knots, values = table.x, np.moveaxis(table.y, table.axis, 0)
    if table._kind == "linear":
        slopes = (np.diff(values, axis=0).T / np.diff(knots)).T
        found = _pieces(knots, np.array([slopes, values[:-1]]), x)
    elif table._kind in ("spline", "cubic"):
        found = _b_spline(table._spline, x).reshape(objects(x).shape + values.shape[1:])
    elif table._kind == "previous":
        found = _pieces(np.append(knots, knots[-1]), values[None], x)
    else:
        refuse(f'an `interp1d` of kind "{table._kind}" is not traced')
    fill = math.nan if table.bounds_error else table.fill_value
    if isinstance(fill, str) and table._kind == "previous":
        fill = (math.nan, values[-1])
    if not isinstance(fill, str):
        below, above = fill if isinstance(fill, tuple) else (fill, fill)
        points = symbolic(objects(x).reshape(objects(x).shape + (1,) * (values.ndim - 1)))
        found = elementwise(select, points > knots[-1], above, found)
        found = elementwise(select, points < knots[0], below, found)
    return _values_first(found, x, table.axis)


def _regular_grid(table: Value, xi: Value) -> Value:
    grid, values = table.grid, np.asarray(table.values, dtype=float)
    if table.method != "linear" or min(map(len, grid)) < 2:
        refuse("only a linear `RegularGridInterpolator` is traced")
    if isinstance(xi, tuple):
        points = np.stack(np.broadcast_arrays(*map(objects, xi)), axis=-1)
    else:
        points = objects(xi) if objects(xi).ndim > 1 else objects(xi).reshape(-1, len(grid))
    fill = math.nan if table.bounds_error else table.fill_value
    columns = values.reshape(math.prod(map(len, grid)), -1).T

    def one(point: Value) -> list[Scalar]:
        corners, inside = [(0, 1.0)], True
        for knots, x in zip(grid, point, strict=True):
            cell = operate("cell", np.array(knots[1:-1], dtype=float).tobytes(), x)
            share = (x - _entry(knots, cell)) / _entry(np.diff(knots), cell)
            inside = inside & (x >= knots[0]) & (x <= knots[-1])
            corners = [
                (place * len(knots) + cell + side, weight * part)
                for place, weight in corners
                for side, part in enumerate((1.0 - share, share))
            ]
        sums = [sum(w * _entry(column, place) for place, w in corners) for column in columns]
        return sums if fill is None else [select(inside, each, fill) for each in sums]

    found = objects([one(each) for each in points.reshape(-1, len(grid))])
    return symbolic(found.reshape(points.shape[:-1] + values.shape[len(grid) :]))


def interpn(points: Value, values: Value, xi: Value, **options: Value) -> Value:
    """Do what SciPy's `interpn` does."""
    from scipy.interpolate import RegularGridInterpolator

    return _regular_grid(RegularGridInterpolator(*concrete((points, values)), **options), xi)


def _bivariate_spline(spline: Value, x: Value, y: Value, *, grid: bool = True) -> Value:
    """Evaluate each axis's basis as polynomial pieces. Beyond the table, its edge holds."""
    from scipy.interpolate import BSpline

    if grid:
        x, y = objects(x).reshape(-1, 1), objects(y).reshape(1, -1)
    *knots, coefficients = spline.tck
    count = len(knots[1]) - spline.degrees[1] - 1

    def basis(axis: int, point: Scalar) -> list[tuple[Scalar, Scalar]]:
        """Return the index and the value of each basis function that is not zero at `point`."""
        own, degree = knots[axis], spline.degrees[axis]
        edges = own[degree : len(own) - degree]
        functions = BSpline(own, np.eye(len(own) - degree - 1), degree)
        point = operate("min", operate("max", point, own[0]), own[-1])
        cell = operate("cell", edges[1:-1].tobytes(), point)
        taylor = [functions(edges[:-1], k) / math.factorial(k) for k in range(degree, -1, -1)]
        offset = point - _entry(edges, cell)
        return [
            (cell + k, horner([_entry(np.diagonal(each, k), cell) for each in taylor], offset))
            for k in range(degree + 1)
        ]

    def one(a: Scalar, b: Scalar) -> Scalar:
        pairs = itertools.product(basis(0, a), basis(1, b))
        return sum(u * v * _entry(coefficients, i * count + j) for (i, u), (j, v) in pairs)

    return elementwise(one, x, y)


def _polynomial(polynomial: Value, x: Value) -> Value:
    offset, scale = polynomial.mapparms()
    return horner(polynomial.coef[::-1], offset + scale * x)


INTERPOLANTS: dict[str, Callable[..., Value]] = {
    "PPoly.__call__": _piecewise_polynomial,
    "BSpline.__call__": _b_spline,
    "UnivariateSpline.__call__": _univariate_spline,
    "interp1d.__call__": _interp1d,
    "RegularGridInterpolator.__call__": _regular_grid,
    "RectBivariateSpline.__call__": _bivariate_spline,
    "RectBivariateSpline.ev": partial(_bivariate_spline, grid=False),
    "Polynomial.__call__": _polynomial,
    "poly1d.__call__": lambda polynomial, x: horner(polynomial.coeffs, x),
}
"""What a method does to symbols, by its name and that of the object's class or of a base class."""
