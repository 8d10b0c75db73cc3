"""A field for one of the session's settings, with the words that `sessions.options` declares for it."""

from typing import Any

from pdprior.pages.common import fields
from pdprior.pages.common.state import Workspace, change
from pdprior.sessions import option_kinds as kinds
from pdprior.sessions.actions.session_actions import change_settings
from pdprior.sessions.options import OPTIONS, Option


def _tooltip(option: Option) -> str:
    """The option's help and the meaning of each of its alternatives, as Markdown."""
    meanings = [f"**{choice.label}**: {choice.meaning}" for choice in option.alternatives.values() if choice.meaning]
    return "\n\n".join([option.help, *meanings])


def setting_field(
    ws: Workspace, name: str, in_force: object = None, as_switch: bool = False, **widget_options: Any
) -> None:
    """Draw the field of this option, which stores each entry at once.

    `in_force` is shown where the session leaves the setting open. `as_switch` puts all alternatives in view, in place
    of a list that drops down.
    """
    option = OPTIONS[name]
    label = option.caption or option.label[0].upper() + option.label[1:]
    field_name = name.replace("_", " ")
    stored: Any = getattr(ws.session.settings, name)
    if stored is None:
        stored = in_force
    widget_options = {"help": _tooltip(option)} | widget_options

    def save(value: object) -> bool:
        # An emptied field goes back to the default.
        return change(change_settings, **{name: option.default if value is None else value})

    def parse_and_save(text: str) -> bool:
        return save(option.parse(text))

    if option.alternatives:
        labels = {value: choice.label for value, choice in option.alternatives.items()}
        draw = fields.switch if as_switch else fields.choice
        draw(label, labels, field_name, stored, save, **widget_options)
    elif option.kind.is_rate:
        fields.rate(label, field_name, stored, save, unit="percent", optional=not option.default, **widget_options)
    elif option.kind == kinds.NUMBER:
        fields.number(label, field_name, stored, save, **widget_options)
    elif option.kind == kinds.CURRENCY:
        fields.text(label, field_name, stored, parse_and_save, placeholder="Not given", **widget_options)
    else:
        fields.text(label, field_name, stored, save, **widget_options)
