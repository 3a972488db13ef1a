"""The command `trim`."""

from typing import Annotated

from typer import Option

from simcore.cli.options import (
    Json,
    Plugins,
    ScenarioName,
    Settings,
    parse_settings,
    print_json,
    print_table,
)


def trim(
    scenario: ScenarioName,
    hold: Annotated[
        list[str] | None, Option(metavar="SIGNAL=VALUE", help="Hold a state, input or output.")
    ] = None,
    rate: Annotated[
        list[str] | None, Option(metavar="STATE=VALUE", help="Let a state change at this rate.")
    ] = None,
    settings: Settings = None,
    plugins: Plugins = None,
    as_json: Json = False,
) -> None:
    """Find a steady state of a scenario's plant, and show its modes."""
    from simcore.modelling import trimming
    from simcore.numerics.random import Random
    from simcore.options.checking import at_key
    from simcore.registry.registry import registry
    from simcore.scenarios.builder import Builder
    from simcore.scenarios.models import build_plant
    from simcore.scenarios.scenario import Scenario

    files = plugins or ()
    loaded = Scenario.load(scenario, plugins=files).with_settings(parse_settings(settings))
    builder = Builder(registry(files), Random(0, [0]), loaded.folders, {})
    with at_key("plant"):
        plant = build_plant(builder, loaded.specification.plant)
    found = trimming.trim(plant, parse_settings(hold), parse_settings(rate))
    modes = [(each.name, each.state, each.eigenvalue) for each in found.modes]
    if as_json:
        listed = [{"name": n, "state": s, "real": e.real, "imaginary": e.imag} for n, s, e in modes]
        linear = {"states": found.states, "inputs": found.inputs}
        matrices = {"a": found.a.tolist(), "b": found.b.tolist()}
        print_json({"format": 1, "values": found.values, **linear, **matrices, "modes": listed})
        return
    shown = (*plant.states, *plant.inputs, *plant.outputs)
    print_table(
        ["signal", "value", "unit"],
        [[v.name, f"{round(found.values[v.name], 8) + 0.0:.6g}", v.unit] for v in shown],
    )
    print_table(
        ["mode", "led by", "eigenvalue (1/s)", "frequency (rad/s)", "damping"],
        [
            [
                name,
                state,
                f"{e.real:.4g} ± {e.imag:.4g}j" if e.imag else f"{e.real:.4g}",
                f"{abs(e):.4g}",
                f"{-e.real / abs(e):.3f}" if e else "",
            ]
            for name, state, e in modes
        ],
    )
