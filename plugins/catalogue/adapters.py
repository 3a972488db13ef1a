"""Adapters to other libraries, and the kit for plugin authors."""

from simcore.registry.hooks import Offers, hookimpl


@hookimpl
def simcore_estimators() -> Offers:
    return {
        "filterpy-ekf": "plugins.adapters.filterpy_filters:FilterPyExtended",
        "filterpy-ukf": "plugins.adapters.filterpy_filters:FilterPyUnscented",
        "stonesoup": "plugins.adapters.stone_soup:StoneSoup",
    }


@hookimpl
def simcore_plants() -> Offers:
    return {
        "functions": "plants.functions:FunctionPlant",
        "jsbsim": "plugins.adapters.jsbsim_aircraft:JsbsimAircraft",
        "python-control": "plugins.adapters.python_control:ControlPlant",
    }


@hookimpl
def simcore_controllers() -> Offers:
    return {"python-control": "plugins.adapters.python_control:ControlLaw"}


@hookimpl
def simcore_commands() -> Offers:
    return {name: f"plugins.kit.commands:{name}" for name in ("conform", "matrix", "new")}
