"""The command that estimates the probability of a rare failure."""

from typing import Annotated

from typer import Option

import simcore
from simcore.cli.flying import Shared, flying
from simcore.cli.options import ScenarioName


@flying
def rare(
    shared: Shared,
    scenario: ScenarioName,
    metric: Annotated[str | None, Option(help="The metric; without one, a lost run.")] = None,
    above: Annotated[str | None, Option(help='The limit that it exceeds, such as "2 m".')] = None,
    below: Annotated[str | None, Option(help="The limit that it falls below.")] = None,
) -> "simcore.Study":
    """Estimate the probability of a rare failure, down to 1e-7, in at most --runs runs."""
    return simcore.rare(scenario, metric=metric, above=above, below=below, **shared)
