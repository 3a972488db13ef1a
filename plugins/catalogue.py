"""Everything that ships with simcore, offered through the same hooks as any other plugin."""

from pathlib import Path

from simcore.registry.hooks import Offers, hookimpl


@hookimpl
def simcore_scenarios() -> Offers:
    return {path.stem: path for path in (Path(__file__).parent / "scenarios").glob("*.toml")}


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
        "regression": "estimators.regression:Regression",
        "parameter-grid": "estimators.parameter_grid:ParameterGrid",
        "single-surface": "estimators.single_surface:SingleSurface",
        "pae": "estimators.multiple_models:PartitionedEstimator",
        "imm": "estimators.multiple_models:InteractingModels",
        "growing-tree": "estimators.switch_trees:GrowingTree",
        "swde": "estimators.switch_trees:SlidingWindow",
        "gnf": "estimators.geometric.filter:GeometricFilter",
        "bestle-zeitz": "estimators.geometric.bestle_zeitz:BestleZeitz",
        "pda": "estimators.association:ProbabilisticAssociation",
        "gauss-newton": "estimators.gauss_newton.estimator:GaussNewton",
        "rls": "estimators.recursive_least_squares:RecursiveLeastSquares",
        "bearings-only": "estimators.bearings_only:BearingsOnly",
        "filterpy-ekf": "plugins.adapters.filterpy_filters:FilterPyExtended",
        "filterpy-ukf": "plugins.adapters.filterpy_filters:FilterPyUnscented",
        "fmu": "plugins.fmi.estimator:FmuEstimator",
        "stonesoup": "plugins.adapters.stone_soup:StoneSoup",
        "vqf": "plugins.adapters.vqf_filter:Vqf",
        "imufusion": "plugins.adapters.imufusion_filter:ImuFusion",
        "smsfusion": "plugins.adapters.smsfusion_filter:SmsFusion",
    }


@hookimpl
def simcore_controllers() -> Offers:
    return {
        "pid": "controllers.pid:Pid",
        "lqr": "controllers.state_feedback:Lqr",
        "pole-placement": "controllers.state_feedback:PolePlacement",
        "pointing": "controllers.pointing:Pointing",
        "open-loop": "controllers.open_loop:OpenLoop",
        "pitch-pi": "controllers.pitch_rate:PitchPi",
        "pitch-adaptive": "controllers.pitch_rate:PitchAdaptive",
        "pitch-switching": "controllers.pitch_rate:PitchSwitching",
        "reallocation": "controllers.allocation:Reallocation",
        "model-following": "controllers.model_following:ModelFollowing",
        "partitioned": "controllers.partitioned:Partitioned",
        "gain-scheduling": "controllers.partitioned:GainScheduling",
        "set-point": "controllers.partitioned:SetPoint",
        "display-gain": "controllers.display_gain:DisplayGain",
        "standoff-orbit": "controllers.standoff_orbit:StandoffOrbit",
        "autopilot": "controllers.autopilot:Autopilot",
        "multirotor-cascade": "controllers.multirotor_cascade:MultirotorCascade",
        "parachute-release": "controllers.parachute_release:ParachuteRelease",
        "attitude-cascade": "controllers.attitude_cascade:AttitudeCascade",
        "fmu": "plugins.fmi.controller:FmuController",
        "dave-ml": "plugins.adapters.daveml_law:DaveLaw",
        "python-control": "plugins.adapters.python_control:ControlLaw",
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
        "f16-short-period": "plants.short_period:F16ShortPeriod",
        "fighter": "plants.fighter:Fighter",
        "b737": "plants.b737:B737",
        "oscillator": "plants.oscillator:Oscillator",
        "coordinated-turn": "plants.coordinated_turn:CoordinatedTurn",
        "falling-mass": "plants.falling_body:FallingBody",
        "projectile": "plants.projectile:Projectile",
        "human-tracker": "plants.manual_tracking:ManualTracking",
        "emitter-search": "plants.emitter:EmitterSearch",
        "f16": "plants.aircraft.f16:F16",
        "dave-ml": "plants.daveml.vehicle:DaveVehicle",
        "inertial-navigation": "plants.aircraft.inertial:InertialNavigation",
        "multirotor": "plants.multirotor.vehicle:Multirotor",
        "point-mass-rocket": "plants.rocket.vehicle:PointMassRocket",
        "rocket-altitude": "plants.rocket.altitude:RocketAltitude",
        "turning-body": "plants.attitude:TurningBody",
        "attitude-reference": "plants.attitude:AttitudeReference",
        "functions": "plants.functions:FunctionPlant",
        "fmu": "plugins.fmi.plant:FmuPlant",
        "jsbsim": "plugins.adapters.jsbsim_aircraft:JsbsimAircraft",
        "python-control": "plugins.adapters.python_control:ControlPlant",
    }


@hookimpl
def simcore_sensors() -> Offers:
    return {
        "radar": "plants.sensors.radar:Radar",
        "output": "plants.sensors.direct:Output",
        "gnss": "plants.sensors.direct:Gnss",
        "imu": "plants.sensors.direct:Imu",
        "gyro": "plants.sensors.direct:Gyro",
        "accelerometer": "plants.sensors.direct:Accelerometer",
        "magnetometer": "plants.sensors.magnetometer:Magnetometer",
        "barometer": "plants.sensors.barometer:Barometer",
        "air-data": "plants.sensors.direct:AirData",
        "landing-system": "plants.sensors.landing:LandingSystem",
        "emitter-bearing": "plants.emitter:EmitterBearing",
    }


@hookimpl
def simcore_actuators() -> Offers:
    return {
        "servo": "plants.servo:Servo",
    }


@hookimpl
def simcore_references() -> Offers:
    return {
        "file": "controllers.recorded_reference:RecordedReference",
        "helix": "controllers.references:Helix",
        "waypoint-path": "controllers.references:WaypointPath",
        "schedule": "controllers.references:Schedule",
        "linear-model": "controllers.model_following:LinearModel",
    }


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
        "oscillation": "simcore.faults.oscillation:Oscillation",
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
def simcore_detectors() -> Offers:
    return {
        "chi-square": "estimators.detectors:ChiSquare",
        "cusum": "estimators.detectors:Cusum",
        "prediction-error": "estimators.detectors:PredictionError",
        "signature": "estimators.detectors:SignatureMatch",
        "isolation": "estimators.isolation:Isolation",
        "oracle": "estimators.detectors:OracleTrigger",
    }


@hookimpl
def simcore_metrics() -> Offers:
    return {
        "rms": "simcore.metrics.signals:RootMeanSquare",
        "peak": "simcore.metrics.signals:Peak",
        "mean": "simcore.metrics.signals:Mean",
        "final": "simcore.metrics.signals:Final",
        "at-event": "simcore.metrics.at_events:AtEvent",
        "event-time": "simcore.metrics.at_events:EventTime",
        "time-active": "simcore.metrics.signals:TimeActive",
        "outage": "simcore.metrics.signals:Outage",
        "nees": "simcore.metrics.consistency:Nees",
        "nis": "simcore.metrics.consistency:Nis",
        "detection-delay": "simcore.metrics.failures:DetectionDelay",
        "false-alarms": "simcore.metrics.failures:FalseAlarms",
        "missed-detection": "simcore.metrics.failures:MissedDetection",
        "right-isolation": "simcore.metrics.failures:RightIsolation",
        "recovery-time": "simcore.metrics.failures:RecoveryTime",
        "rise-time": "simcore.metrics.step_response:RiseTime",
        "overshoot": "simcore.metrics.step_response:Overshoot",
        "settling-time": "simcore.metrics.step_response:SettlingTime",
        "prediction": "simcore.metrics.prediction:PredictionError",
        "ellipse": "simcore.metrics.ellipse:Ellipse",
        "cramer-rao": "simcore.metrics.bound:CramerRaoBound",
    }


@hookimpl
def simcore_loaders() -> Offers:
    return dict.fromkeys((".so", ".dylib", ".dll"), "plugins.native.loading:load_library")


@hookimpl
def simcore_commands() -> Offers:
    return {
        "list": "simcore.cli.browse:list_components",
        "show": "simcore.cli.browse:show",
        "run": "simcore.cli.studies:run",
        "replay": "simcore.cli.replay:replay",
        "record": "simcore.cli.replay:record",
        "reproduce": "plugins.reproductions.command:reproduce_command",
        "identify": "simcore.cli.identify:identify",
        "trim": "simcore.cli.trim:trim",
        "conform": "plugins.kit.commands:conform",
        "matrix": "plugins.kit.commands:matrix",
        "new": "plugins.kit.commands:new",
        "compare": "simcore.cli.studies:compare",
        "sweep": "simcore.cli.studies:sweep",
        "stress": "simcore.cli.studies:stress",
        "tune": "simcore.cli.studies:tune",
        "sensitivity": "simcore.cli.studies:sensitivity",
        "rare": "simcore.cli.rare:rare",
        "margins": "simcore.cli.studies:margins",
        "fmea": "simcore.cli.studies:fmea",
        "budget": "simcore.cli.studies:budget",
        "baseline": "simcore.cli.studies:baseline",
        "check": "simcore.cli.studies:check",
    }


@hookimpl
def simcore_reproductions() -> Offers:
    return {
        "nelson/aircraft": "plugins.reproductions.nelson_aircraft:reproduce",
        "laufenberg/surfaces": "plugins.reproductions.laufenberg:reproduce",
        "zwicke/switches": "plugins.reproductions.zwicke_switches:reproduce",
        "zwicke/b737": "plugins.reproductions.zwicke_b737:reproduce",
        "zwicke/oscillators": "plugins.reproductions.zwicke_oscillators:reproduce",
        "bishop/theory": "plugins.reproductions.bishop_theory:reproduce",
        "bishop/flights": "plugins.reproductions.bishop_flights:reproduce",
        "nelson/projectile": "plugins.reproductions.nelson_projectile:reproduce",
        "perkins/all": "plugins.reproductions.perkins:reproduce",
        "nelson/tone-and-bearings": "plugins.reproductions.nelson_tone_and_bearings:reproduce",
        "broad/all": "plugins.reproductions.broad:reproduce",
        "nasa/all": "plugins.reproductions.nasa:reproduce",
    }
