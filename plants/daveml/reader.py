"""One DAVE-ML file as a function of arrays, with its embedded check cases."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import parse

from plants.daveml.mathml import Formula, formula, text
from plants.daveml.tables import lookup
from simcore.errors import InputError, suggest

_NOTES = {"description", "provenance", "provenanceRef"}
_FLAGS = {"isInput", "isOutput", "isStdAIAA", "isControl", "isDisturbance"}
_CHILDREN = {
    "DAVEfunc": {
        "fileHeader",
        "variableDef",
        "breakpointDef",
        "griddedTableDef",
        "function",
        "checkData",
    },
    "variableDef": {"calculation", *_FLAGS},
    "function": {"independentVarRef", "dependentVarRef", "functionDefn"},
    "functionDefn": {"griddedTableDef", "griddedTableRef", "griddedTable"},
    "griddedTableDef": {"breakpointRefs", "dataTable"},
    "griddedTable": {"breakpointRefs", "dataTable"},
}


class DaveFile:
    """Variables go by their `name` attribute, in the file's own units.

    `units` lists them all, `inputs` those without a formula, and `defaults` their initial values.
    """

    def __init__(self, path: Path, extrapolate: bool = False) -> None:
        self.path = path
        try:
            self._read(parse(path).getroot(), extrapolate)
        except DefusedXmlException:
            raise InputError(f"{path}: XML entities are not allowed") from None
        except CycleError as error:
            raise InputError(f"{path}: circular definition of {', '.join(error.args[1])}") from None
        except KeyError as error:
            raise InputError(f"{path}: the attribute or variable {error} is missing") from None
        except (InputError, OSError, ParseError, ValueError, RecursionError) as error:
            raise InputError(f"{path}: {error}") from None

    def evaluate(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Return every variable, from numbers or arrays (runs,) for the `inputs`."""
        values: dict[str, Any] = {}
        with np.errstate(all="ignore"):  # a branch that is not taken may divide by zero
            for key, name, rule, limits in self._order:
                value = rule(values) if rule else given.get(name, self.defaults.get(name))
                if value is None:
                    raise InputError(f'{self.path}: no value for the input "{name}"')
                values[key] = np.clip(value, *limits) if limits else value
        return {name: values[key] for key, name in self._names.items()}

    def check(self) -> list[tuple[str, list[str]]]:
        """Run the embedded cases, and return each one's name with the outputs that it misses."""
        results = []
        for shot in self._shots:
            given = [self._signal(each) for each in shot.findall("checkInputs/signal")]
            values, misses = self.evaluate({name: value for name, value, _ in given}), []
            for name, expected, tolerance in map(self._signal, shot.findall("checkOutputs/signal")):
                if not abs((found := float(np.ravel(values[name])[0])) - expected) <= tolerance:
                    misses.append(f"{name} is {found:.9g}, not {expected:.9g}")
            results.append((shot.get("name", ""), misses))
        return results

    def _signal(self, node: Element) -> tuple[str, float, float]:
        key = (node.findtext("varID") or node.findtext("signalID") or "").strip()
        name = self._names.get(key) or node.findtext("signalName", key).strip()
        if name not in self.units:
            raise InputError(f'{self.path}: a check names "{name}"; {suggest(name, self.units)}')
        try:
            return name, float(node.findtext("signalValue", "")), float(node.findtext("tol", 1e-9))
        except ValueError as error:
            raise InputError(f'{self.path}: the check of "{name}": {error}') from None

    def _read(self, root: Element, extrapolate: bool) -> None:
        for node in root.iter():
            node.tag = node.tag.rpartition("}")[2]
        if root.tag != "DAVEfunc":
            raise InputError(f"expected <DAVEfunc>, found <{root.tag}>")
        for node in root.iter():
            for child in node if node.tag in _CHILDREN else ():
                if child.tag not in _CHILDREN[node.tag] | _NOTES:
                    raise InputError(f"<{child.tag}> in <{node.tag}> is not supported")
        nodes = {each.attrib["varID"]: each for each in root.findall("variableDef")}
        self._names = {key: each.attrib["name"] for key, each in nodes.items()}
        self.units = {each.attrib["name"]: each.get("units", "nd") for each in nodes.values()}
        rules: dict[str, Formula] = {}
        needs: dict[str, list[str]] = {key: [] for key in nodes}
        for key, node in nodes.items():
            for calculation in node.findall("calculation"):
                rules[key] = formula(calculation)
                needs[key] = [text(each) for each in calculation.iter("ci")]
        for function in root.findall("function"):
            for target in function.findall("dependentVarRef"):
                key = target.attrib["varID"]
                rules[key] = lookup(function, root, extrapolate)
                needs[key] = [each.attrib["varID"] for each in function.iter("independentVarRef")]
        self._order = []
        for key in TopologicalSorter(needs).static_order():
            low, high = nodes[key].get("minValue"), nodes[key].get("maxValue")
            limits = (float(low or "-inf"), float(high or "inf")) if low or high else None
            self._order.append((key, self._names[key], rules.get(key), limits))
        plain = {self._names[key]: each for key, each in nodes.items() if key not in rules}
        self.inputs = tuple(plain)
        self.defaults = {
            name: float(each.attrib["initialValue"])
            for name, each in plain.items()
            if "initialValue" in each.attrib
        }
        self._shots = list(root.iter("staticShot"))
