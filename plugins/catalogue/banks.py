"""Multiple-model estimation and partitioned control."""

from simcore.registry.hooks import Offers, hookimpl


@hookimpl
def simcore_estimators() -> Offers:
    return {
        "pae": "estimators.multiple_models:PartitionedEstimator",
        "imm": "estimators.multiple_models:InteractingModels",
        "growing-tree": "estimators.switch_trees:GrowingTree",
        "swde": "estimators.switch_trees:SlidingWindow",
    }


@hookimpl
def simcore_controllers() -> Offers:
    return {
        "partitioned": "controllers.partitioned:Partitioned",
        "gain-scheduling": "controllers.partitioned:GainScheduling",
        "set-point": "controllers.partitioned:SetPoint",
    }


@hookimpl
def simcore_plants() -> Offers:
    return {"oscillator": "plants.oscillator:Oscillator"}


@hookimpl
def simcore_reproductions() -> Offers:
    return {"zwicke/oscillators": "plugins.reproductions.zwicke_oscillators:reproduce"}
