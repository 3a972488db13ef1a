"""The general components from which loops are built, and the bundled scenarios."""

from pathlib import Path

from simcore.registry.hooks import Offers, hookimpl


@hookimpl
def simcore_scenarios() -> Offers:
    folder = Path(__file__).parents[1] / "scenarios"
    return {path.stem: path for path in folder.glob("*.toml")}


@hookimpl
def simcore_estimators() -> Offers:
    return {
        "kf": "estimators.kalman:KalmanFilter",
        "ekf": "estimators.kalman:ExtendedKalmanFilter",
        "ukf": "estimators.sigma_points:UnscentedKalmanFilter",
        "ckf": "estimators.sigma_points:CubatureKalmanFilter",
        "sqrt-ekf": "estimators.square_root:SquareRootFilter",
        "particle": "estimators.particle:ParticleFilter",
        "truth": "estimators.baselines:Truth",
        "measured": "estimators.baselines:Measured",
    }


@hookimpl
def simcore_controllers() -> Offers:
    return {
        "pid": "controllers.pid:Pid",
        "lqr": "controllers.state_feedback:Lqr",
        "pole-placement": "controllers.state_feedback:PolePlacement",
        "pointing": "controllers.pointing:Pointing",
        "open-loop": "controllers.open_loop:OpenLoop",
    }


@hookimpl
def simcore_plants() -> Offers:
    return {
        "linear": "plants.linear:StateSpace",
        "point-mass": "plants.motion:PointMass",
        "constant-velocity": "plants.motion:ConstantVelocity",
        "constant-acceleration": "plants.motion:ConstantAcceleration",
        "singer": "plants.motion:Singer",
        "planar-turn": "plants.motion:PlanarTurn",
        "target": "plants.targets:Target",
    }


@hookimpl
def simcore_sensors() -> Offers:
    return {
        "radar": "plants.sensors.radar:Radar",
        "output": "plants.sensors.direct:Output",
        "gnss": "plants.sensors.direct:Gnss",
        "imu": "plants.sensors.direct:Imu",
        "air-data": "plants.sensors.direct:AirData",
    }


@hookimpl
def simcore_actuators() -> Offers:
    return {"servo": "plants.servo:Servo"}


@hookimpl
def simcore_references() -> Offers:
    return {"helix": "controllers.references:Helix", "schedule": "controllers.references:Schedule"}


@hookimpl
def simcore_faults() -> Offers:
    return {
        "bias": "simcore.faults.kinds:Bias",
        "drift": "simcore.faults.kinds:Drift",
        "scale": "simcore.faults.kinds:Scale",
        "stuck": "simcore.faults.kinds:Stuck",
        "dropout": "simcore.faults.kinds:Dropout",
        "spikes": "simcore.faults.kinds:Spikes",
        "noise": "simcore.faults.kinds:Noise",
        "delay": "simcore.faults.kinds:Delay",
        "effectiveness": "simcore.faults.kinds:Effectiveness",
        "floating": "simcore.faults.kinds:Floating",
        "hard-over": "simcore.faults.kinds:HardOver",
        "rate-limit": "simcore.faults.kinds:RateLimit",
        "trim": "simcore.faults.kinds:Trim",
        "step": "simcore.faults.kinds:ParameterStep",
        "ramp": "simcore.faults.kinds:Ramp",
        "mode": "simcore.faults.kinds:ModeSwitch",
    }


@hookimpl
def simcore_metrics() -> Offers:
    return {
        "rms": "simcore.metrics.signals:RootMeanSquare",
        "peak": "simcore.metrics.signals:Peak",
        "mean": "simcore.metrics.signals:Mean",
        "final": "simcore.metrics.signals:Final",
        "time-active": "simcore.metrics.signals:TimeActive",
        "outage": "simcore.metrics.signals:Outage",
        "nees": "simcore.metrics.consistency:Nees",
        "nis": "simcore.metrics.consistency:Nis",
    }


@hookimpl
def simcore_commands() -> Offers:
    return {
        "list": "simcore.cli.browse:list_components",
        "show": "simcore.cli.browse:show",
        "run": "simcore.cli.run:run",
        "replay": "simcore.cli.replay:replay",
        "reproduce": "plugins.reproductions.command:reproduce_command",
    }
