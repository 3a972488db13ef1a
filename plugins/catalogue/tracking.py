"""Turning aircraft and projectiles."""

from simcore.registry.hooks import Offers, hookimpl


@hookimpl
def simcore_estimators() -> Offers:
    return {
        "gnf": "estimators.geometric.filter:GeometricFilter",
        "bestle-zeitz": "estimators.geometric.bestle_zeitz:BestleZeitz",
        "pda": "estimators.association:ProbabilisticAssociation",
        "gauss-newton": "estimators.gauss_newton.estimator:GaussNewton",
    }


@hookimpl
def simcore_plants() -> Offers:
    return {
        "coordinated-turn": "plants.coordinated_turn:CoordinatedTurn",
        "projectile": "plants.projectile:Projectile",
    }


@hookimpl
def simcore_metrics() -> Offers:
    return {
        "prediction": "simcore.metrics.prediction:PredictionError",
        "ellipse": "simcore.metrics.ellipse:Ellipse",
        "cramer-rao": "simcore.metrics.bound:CramerRaoBound",
    }


@hookimpl
def simcore_reproductions() -> Offers:
    return {
        "bishop/theory": "plugins.reproductions.bishop_theory:reproduce",
        "bishop/flights": "plugins.reproductions.bishop_flights:reproduce",
        "nelson/projectile": "plugins.reproductions.nelson_projectile:reproduce",
    }
