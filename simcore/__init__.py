"""Closed-loop flight and tracking simulation with plugin estimators.

The names here are the public interface. They are imported on first use, so that the command
line and the pytest plugin start quickly.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "cli.browse": ("components", "describe"),
    "contracts.estimate": ("Estimate", "Innovation"),
    "contracts.estimator": (
        "BankMember",
        "Estimator",
        "Reading",
        "Restartable",
        "Rewindable",
        "Step",
    ),
    "contracts.linear_plant": ("LinearPlant",),
    "contracts.metric": ("Frame", "Metric"),
    "contracts.plant": ("Conditions", "Plant"),
    "contracts.reproduction": ("Finding", "Reproduction"),
    "contracts.roles": ("Actuator", "Alarm", "Controller", "Detector", "Fault", "Reference"),
    "contracts.sensor": ("Sensor",),
    "contracts.variable": ("Variable",),
    "errors": ("InputError", "Refusal"),
    "identification.records": ("identify",),
    "identification.forms": ("continuous_state_space",),
    "kernel.rewind": ("Rewind",),
    "modelling.model": ("Model",),
    "modelling.one_run": ("OneRunModel",),
    "modelling.trimming": ("Trim",),
    "options.units": ("Unit",),
    "recordings.replay": ("Replay", "replay"),
    "registry.hooks": ("hookimpl",),
    "results.folder": ("load",),
    "results.result": ("Result",),
    "results.study": ("Study",),
    "scenarios.scenario": ("Scenario",),
    "scenarios.trimming": ("trim",),
    "studies.comparing": ("compare",),
    "studies.execution": ("Execution",),
    "studies.gating": ("baseline", "check"),
    "studies.running": ("run",),
    "studies.stressing": ("stress",),
    "studies.sweeping": ("sweep",),
    "studies.tuning": ("tune",),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            value = globals()[name] = getattr(import_module(f"simcore.{module}"), name)
            return value
    raise AttributeError(f"module 'simcore' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
