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
    from simcore.scenarios.trimming import trim as find_trim

    found = find_trim(
        scenario,
        hold=parse_settings(hold),
        rates=parse_settings(rate),
        settings=parse_settings(settings),
        plugins=plugins or (),
    )
    modes = [(each.name, each.state, each.eigenvalue) for each in found.modes]
    if as_json:
        listed = [{"name": n, "state": s, "real": e.real, "imaginary": e.imag} for n, s, e in modes]
        linear = {"states": found.states, "inputs": found.inputs}
        matrices = {"a": found.a.tolist(), "b": found.b.tolist()}
        print_json({"format": 1, "values": found.values, **linear, **matrices, "modes": listed})
        return
    print_table(
        ["signal", "value", "unit"],
        [[n, f"{round(found.values[n], 8) + 0.0:.6g}", unit] for n, unit in found.units.items()],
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
