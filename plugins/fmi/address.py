"""How a helper process is told which of an FMU's numbers is meant."""

Address = tuple[str, int, int, int]
"""A variable's type and value reference, an element of it, and how many elements it has."""
Addresses = tuple[Address, ...]
ArrayStarts = dict[int, list[float]]
"""The start values of the arrays, by value reference. An array can only be set whole."""
