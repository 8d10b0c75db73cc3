"""Notes on the capital inputs that the rules override, which can differ by grade."""

from collections.abc import Callable, Sequence

from pdprior.engine.errors import listed
from pdprior.engine.regulation.capital import Exposure
from pdprior.sessions.analysis.result import Estimate


def _group_notes(estimates: Sequence[Estimate], get_notes: Callable[[Exposure], list[str]]) -> list[str]:
    """Return each distinct note once, prefixed with its grades unless it applies to all `estimates`."""
    labels_by_note: dict[str, list[str]] = {}
    for estimate in estimates:
        for note in get_notes(estimate.exposure):
            labels_by_note.setdefault(note, []).append(estimate.label)
    return [
        note if len(labels) == len(estimates) else f"For {listed(labels)}, {note[0].lower()}{note[1:]}"
        for note, labels in labels_by_note.items()
    ]


def describe_floored_lgds(estimates: Sequence[Estimate]) -> list[str]:
    """Return a note for each distinct LGD that its floor raises."""
    return _group_notes(estimates, Exposure.describe_floored_lgd)


def describe_rwa_scaling(estimates: Sequence[Estimate]) -> list[str]:
    """Return the note on Basel II's scaling factor, or no note under Basel III or if no grade has an EAD."""
    if all(estimate.ead is None for estimate in estimates):
        return []
    return estimates[0].exposure.describe_scaling()


def describe_overridden_inputs(estimates: Sequence[Estimate]) -> list[str]:
    """Return the notes of each grade's `Exposure`, except that on a binding PD floor, which a PD of 1 excludes."""
    return _group_notes(estimates, lambda exposure: exposure.notes(1.0))
