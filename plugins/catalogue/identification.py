"""Identification, manual tracking and bearings-only location."""

from simcore.registry.hooks import Offers, hookimpl


@hookimpl
def simcore_estimators() -> Offers:
    return {
        "rls": "estimators.recursive_least_squares:RecursiveLeastSquares",
        "bearings-only": "estimators.bearings_only:BearingsOnly",
    }


@hookimpl
def simcore_controllers() -> Offers:
    return {
        "display-gain": "controllers.display_gain:DisplayGain",
        "standoff-orbit": "controllers.standoff_orbit:StandoffOrbit",
    }


@hookimpl
def simcore_plants() -> Offers:
    return {
        "manual-tracking": "plants.manual_tracking:ManualTracking",
        "emitter-search": "plants.emitter:EmitterSearch",
    }


@hookimpl
def simcore_sensors() -> Offers:
    return {"emitter-bearing": "plants.emitter:EmitterBearing"}


@hookimpl
def simcore_commands() -> Offers:
    return {"identify": "simcore.cli.identify:identify"}


@hookimpl
def simcore_reproductions() -> Offers:
    return {
        "perkins/all": "plugins.reproductions.perkins:reproduce",
        "nelson/tone-and-bearings": "plugins.reproductions.nelson_tone_and_bearings:reproduce",
    }
