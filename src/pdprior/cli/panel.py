"""The panel command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pdprior.cli import options


def panel(
    file: Annotated[Path, Argument(metavar="FILE", help="A SHELF CSV, or an EXCALIBUR .dtt.")],
    realisations: Annotated[Path | None, Option(metavar="FILE", help="An EXCALIBUR .rls, for Cooke's weights.")] = None,
    unit: options.RateUnit = None,
    min_answers: Annotated[
        int, Option(min=1, metavar="N", help="Leave experts with fewer answers out of Cooke's scoring.")
    ] = 1,
    cut_off: Annotated[
        float,
        Option(metavar="SCORE", parser=options.number, help="No weight for a calibration under this, such as 0.05."),
    ] = 0.0,
    json: options.Json = False,
) -> None:
    """Show the experts in a SHELF or EXCALIBUR file."""
    from pdprior.cli.show_panel import show_panel

    show_panel(file, realisations, unit, min_answers, cut_off, json)
