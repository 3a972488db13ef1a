"""Nonlinear aircraft."""

from simcore.registry.hooks import Offers, hookimpl


@hookimpl
def simcore_plants() -> Offers:
    return {"f16": "plants.aircraft.f16:F16", "dave-ml": "plants.daveml.vehicle:DaveVehicle"}


@hookimpl
def simcore_commands() -> Offers:
    return {"trim": "simcore.cli.trim:trim"}


@hookimpl
def simcore_reproductions() -> Offers:
    return {"nasa/all": "plugins.reproductions.nasa:reproduce"}


@hookimpl
def simcore_controllers() -> Offers:
    return {"autopilot": "controllers.autopilot:Autopilot"}
