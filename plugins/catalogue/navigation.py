"""Inertial navigation."""

from simcore.registry.hooks import Offers, hookimpl


@hookimpl
def simcore_plants() -> Offers:
    return {"inertial-navigation": "plants.aircraft.inertial:InertialNavigation"}
