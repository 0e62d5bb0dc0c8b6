"""Click commands that take their options from the one table, and allow a leading minus."""

import re
from typing import Any

import click

from fdigen.options.commands import COMMANDS, spelt
from fdigen.options.schema import Option

_NEGATIVE_EXPRESSION = re.compile(r"-\s*([\d.(\[{sS√]|pi|tanh|coth)")
_NUMBER = re.compile(r"[-−+]?[\d.,]+([eE][-+]?\d+)?[,;]?")


class JobCommand(click.Command):
    """The command's name is that of its job."""

    def __init__(self, name: str, **settings: Any) -> None:
        super().__init__(name, **settings)
        self.own = list(self.params)
        self.groups: dict[str, list[Any]] = {
            title: list(map(_parameter, options)) for title, options in COMMANDS[name].items()
        }
        self.params += [parameter for group in self.groups.values() for parameter in group]

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Gives an expression such as -2/s a minus sign that is not a hyphen."""
        options = (p for p in self.params if isinstance(p, click.Option) and not p.is_flag)
        counts = {flag: option.nargs for option in options for flag in option.opts}
        words, values_due = [], 0
        for word in self._with_numbers_joined(args):
            negative = not values_due and _NEGATIVE_EXPRESSION.match(word)
            words.append("−" + word[1:] if negative else word)
            values_due = values_due - 1 if values_due else counts.get(word, 0)
        return super().parse_args(ctx, words)

    def _with_numbers_joined(self, args: list[str]) -> list[str]:
        """Click counts an option's values, so any number of them become one, as if in quotes."""
        flags = {
            flag for p in self.params if getattr(p, "metavar", "") == "VALUES" for flag in p.opts
        }
        words: list[str] = []
        for word in args:
            if len(words) > 1 and words[-2] in flags and _NUMBER.fullmatch(word):
                words[-1] += f" {word}"
            else:
                words.append(word)
        return words

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        general = [*self.own, self.get_help_option(ctx)]
        for title, parameters in [("Options", general), *self.groups.items()]:
            records = [record for p in parameters if p and (record := p.get_help_record(ctx))]
            with formatter.section(title):
                formatter.write_dl(records)


def _parameter(option: Option) -> click.Option:
    if option.values:
        count = len(option.values.split())
        names = [option.flag, option.name]
        return click.Option(
            names,
            nargs=count,
            multiple=option.repeats,
            callback=lambda context, parameter, value: None if value == () else value,
            metavar=option.values.removesuffix("..."),
            help=spelt(option.help),
        )
    flags = f"{option.flag}/--no-{option.flag[2:]}" if option.negative else option.flag
    return click.Option([flags, option.name], is_flag=True, default=None, help=spelt(option.help))
