"""Failure detection and reconfigurable control."""

from simcore.registry.hooks import Offers, hookimpl


@hookimpl
def simcore_plants() -> Offers:
    return {"f16-short-period": "plants.short_period:F16ShortPeriod"}


@hookimpl
def simcore_estimators() -> Offers:
    return {"regression": "estimators.regression:Regression"}


@hookimpl
def simcore_controllers() -> Offers:
    return {
        "pitch-pi": "controllers.pitch_rate:PitchPi",
        "pitch-adaptive": "controllers.pitch_rate:PitchAdaptive",
        "pitch-switching": "controllers.pitch_rate:PitchSwitching",
    }


@hookimpl
def simcore_detectors() -> Offers:
    return {
        "chi-square": "estimators.detectors:ChiSquare",
        "cusum": "estimators.detectors:Cusum",
        "prediction-error": "estimators.detectors:PredictionError",
        "signature": "estimators.detectors:SignatureMatch",
        "oracle": "estimators.detectors:OracleTrigger",
    }


@hookimpl
def simcore_metrics() -> Offers:
    return {
        "detection-delay": "simcore.metrics.failures:DetectionDelay",
        "false-alarms": "simcore.metrics.failures:FalseAlarms",
        "missed-detection": "simcore.metrics.failures:MissedDetection",
        "right-isolation": "simcore.metrics.failures:RightIsolation",
        "recovery-time": "simcore.metrics.failures:RecoveryTime",
    }


@hookimpl
def simcore_reproductions() -> Offers:
    return {"nelson/aircraft": "plugins.reproductions.nelson_aircraft:reproduce"}
