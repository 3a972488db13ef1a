"""Commands that run many simulations."""

from simcore.registry.hooks import Offers, hookimpl


@hookimpl
def simcore_commands() -> Offers:
    studies = {n: f"simcore.cli.studies:{n}" for n in ("compare", "sweep", "stress", "tune")}
    return studies | {name: f"simcore.cli.gates:{name}" for name in ("baseline", "check")}
