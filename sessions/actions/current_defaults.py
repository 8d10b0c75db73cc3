"""Migration of an unsigned session from before the robust prior to the current defaults.

Such a session has `Settings.robust_weight` None. A signed one is never migrated, so that its figures do not move.
"""

from pdprior.engine.units import format_stated
from pdprior.sessions.actions.scale_actions import upgrade_derived_priors
from pdprior.sessions.analysis.derived import is_derived
from pdprior.sessions.analysis.year_count import has_totals
from pdprior.sessions.document import DEFAULT_SETTINGS, Session, Settings
from pdprior.sessions.log import Edit, apply, log_problems

#: The settings that take the current default whatever their value, and those that take it only in place of the old one.
_ALWAYS_MIGRATED = ("robust_weight", "order_prior", "has_lgd_floor")
_MIGRATED_IF_DEFAULT = ("margin_method", "central_tendency")


def has_old_defaults(session: Session) -> bool:
    """Whether `session` is due for `adopt_current_defaults`. One that fails its log is left as evidence."""
    return session.settings.robust_weight is None and session.sign_off is None and not log_problems(session)


def migrate_settings(session: Session) -> Settings:
    """Return the settings of `session` under the current defaults. Its counts without years stay binomial."""
    settings = session.settings
    if settings.robust_weight is not None:
        return settings
    unchanged = [name for name in _MIGRATED_IF_DEFAULT if getattr(settings, name) == getattr(Settings(), name)]
    migrated = settings.changed(**{name: getattr(DEFAULT_SETTINGS, name) for name in (*_ALWAYS_MIGRATED, *unchanged)})
    return migrated.changed(model="binomial") if settings.model is None and has_totals(session) else migrated


def describe_migration(session: Session, for_review: bool = False) -> list[str]:
    """Return a sentence on what the migration changes in `session`, or none if it has the current defaults.

    With `for_review` it is for next year's review of `session`, which keeps the derived priors.
    """
    old, new = session.settings, migrate_settings(session)
    if old == new:
        return []
    changes = [f"a robust weight of {format_stated(new.robust_weight or 0)}, so that the data can overrule the experts"]
    if old.order_prior != new.order_prior and old.ordered:
        changes.append("the spaced order")
    if old.margin_method != new.margin_method:
        changes.append("margin C from the posterior SD")
    if old.central_tendency != new.central_tendency:
        changes.append("a best estimate of at least the long-run average")
    if any(new.exposure(grade).is_lgd_floored for grade in session.grades):
        changes.append("the LGD floor of its asset class")
    if not (for_review or session.last_year) and any(is_derived(session, grade) for grade in session.grades):
        changes.append("derived priors that follow the master scale, in log odds")
    return [f"The session is from an earlier release, and now takes the current defaults: {'; '.join(changes)}."]


def adopt_current_defaults(edit: Edit) -> str:
    """Migrate the working copy's settings and derived priors. It changes nothing in a session that has them already."""
    sentences = [sentence.removesuffix(".") for sentence in describe_migration(edit.session)]
    if sentences:
        edit.session.settings = migrate_settings(edit.session)
        sentences += upgrade_derived_priors(edit)
    return ". ".join(sentences)


def with_current_defaults(session: Session, actor: str) -> Session:
    """Return `session` after a logged `adopt_current_defaults` if it `has_old_defaults`, and otherwise unchanged."""
    return apply(session, adopt_current_defaults, actor) if has_old_defaults(session) else session
