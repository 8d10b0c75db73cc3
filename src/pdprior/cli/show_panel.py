"""What `panel` does, once its options are parsed."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from pdprior.cli.output import print_json, print_lines, print_table
from pdprior.elicitation.calibration import Calibration, cooke_notices, cooke_scores
from pdprior.elicitation.priors import build_prior
from pdprior.elicitation.statements import Representation, Statements
from pdprior.engine.errors import Notice
from pdprior.engine.priors.pools import Mixture
from pdprior.engine.units import Unit
from pdprior.intake.reading import read_bytes
from pdprior.reports.tables.panel_tables import scores_table, side_by_side
from pdprior.reports.tables.table import Table, columns
from pdprior.sessions.analysis.headline import Json, moments, rounded
from pdprior.sessions.importing.imports import read_panel_files
from pdprior.sessions.remedies import as_json, with_flags


@dataclass(frozen=True)
class _Summary:
    """What is known of a panel's experts: each one's figures for JSON, and the same as a table for the terminal."""

    figures: list[Json]
    table: Table
    warnings: Sequence[Notice] = ()


def _summary_of_priors(views: Mapping[str, Statements]) -> _Summary:
    """Each expert's prior, from their statements by name. The table adds their equal linear pool."""
    priors = {name: build_prior(statements, Representation()) for name, statements in views.items()}
    figures = [
        {
            **moments(prior),
            "median": prior.median(),
            "statements": [quantile.model_dump() for quantile in views[name].quantiles],
        }
        for name, prior in priors.items()
    ]
    pool = Mixture(list(priors.values()))
    return _Summary(figures, side_by_side({**priors, "Equal linear pool": pool}))


def _summary_of_scores(calibration: Calibration, experts: dict[str, str], min_answers: int, cut_off: float) -> _Summary:
    """Each expert's scores and weight in Cooke's model. `experts` has their names by id."""
    scores = cooke_scores(calibration, experts, min_answers, cut_off)
    figures = [asdict(score) for score in scores.values()]
    return _Summary(figures, scores_table(scores, experts), cooke_notices(scores, experts))


def _summary_of_names(names: Sequence[str]) -> _Summary:
    """The experts' names alone, for a study that cannot be scored without its realisations."""
    rows = [(name,) for name in names]
    table = Table("Experts", columns("Expert"), rows, "Add --realisations for Cooke's weights.")
    return _Summary([{} for _ in names], table)


def show_panel(
    file: Path, realisations: Path | None, unit: Unit | None, min_answers: int, cut_off: float, json: bool
) -> None:
    """Print the priors of a SHELF file's experts, or the names or scores of those in an EXCALIBUR study."""
    panel = read_panel_files(file.name, read_bytes(file), read_bytes(realisations) if realisations else None, unit)
    if panel.study is None:
        summary = _summary_of_priors(panel.views)
    elif realisations:
        summary = _summary_of_scores(panel.study.calibration, panel.study.experts, min_answers, cut_off)
    else:
        summary = _summary_of_names(panel.names)
    if json:
        experts = [{"name": name, **figures} for name, figures in zip(panel.names, summary.figures, strict=True)]
        warnings = [as_json(notice) for notice in summary.warnings]
        print_json(rounded({"experts": experts, "warnings": warnings, "notes": list(panel.notes)}))
    else:
        print_table(summary.table)
        print_lines([f"Warning: {with_flags(notice)}" for notice in summary.warnings])
        print_lines(list(panel.notes))
