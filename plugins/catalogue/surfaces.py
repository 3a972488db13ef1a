"""Surface damage and model following."""

from simcore.registry.hooks import Offers, hookimpl


@hookimpl
def simcore_plants() -> Offers:
    return {"fighter": "plants.fighter:Fighter", "b737": "plants.b737:B737"}


@hookimpl
def simcore_sensors() -> Offers:
    return {"landing-system": "plants.sensors.landing:LandingSystem"}


@hookimpl
def simcore_estimators() -> Offers:
    return {"parameter-grid": "estimators.parameter_grid:ParameterGrid"}


@hookimpl
def simcore_controllers() -> Offers:
    return {
        "reallocation": "controllers.allocation:Reallocation",
        "model-following": "controllers.model_following:ModelFollowing",
    }


@hookimpl
def simcore_references() -> Offers:
    return {"linear-model": "controllers.model_following:LinearModel"}


@hookimpl
def simcore_reproductions() -> Offers:
    return {
        "laufenberg/surfaces": "plugins.reproductions.laufenberg:reproduce",
        "zwicke/b737": "plugins.reproductions.zwicke_b737:reproduce",
    }
