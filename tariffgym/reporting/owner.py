"""A page for a site's owner: the yearly saving, each charge under its own name, and the day that set the peak."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import jinja2
import pandas as pd
from matplotlib.dates import DateFormatter, HourLocator

from tariffgym.files import write_text
from tariffgym.formatting import shown
from tariffgym.reporting.drawing import colours, draw_steps, legend, time_panels, widths
from tariffgym.reporting.report_parts import Section, Table, picture

_YEAR_DAYS = 365
_DAYS_THAT_ARE_A_YEAR = range(364, 367)
_PLOT_INCHES = (5.6, 3.3)
"""Small enough for its text to be read on a phone."""
_NOT_BILLED = {
    "wear": "the ageing of batteries, which is on no bill",
    "carry over": "the worth of stored energy that is lacking or spare at the end",
}


@dataclass(frozen=True)
class OwnerPage:
    """Every string is text, never markup. A case is one way of running the site, such as "optimum".

    Attributes:
        title: The page's heading.
        currency: A label for money.
        days: How many days the costs are of. The page scales them to a year, and says so.
        costs: By case and then by charge, the money over those days. Cases are shown in this order.
        before: The case that the saving is counted from.
        after: The case whose saving it is.
        grid_kw: By case, the power from the grid.
        peak_of: The case whose highest power picks the day that is plotted. By default it is `after`.
        lead: Sentences that follow the saving.
        sections: Further ones, after the plot.
        notes: Why the figures may not hold.
    """

    title: str
    currency: str
    days: int
    costs: Mapping[str, Mapping[str, float]]
    before: str
    after: str
    grid_kw: Mapping[str, pd.Series]
    peak_of: str | None = None
    lead: Sequence[str] = ()
    sections: Sequence[Section] = ()
    notes: Sequence[str] = ()

    @property
    def scale(self) -> float:
        return 1.0 if self.days in _DAYS_THAT_ARE_A_YEAR else _YEAR_DAYS / self.days

    @property
    def saving(self) -> float:
        """Over its `days`."""
        return sum(self.costs[self.before].values()) - sum(self.costs[self.after].values())


def _money(page: OwnerPage, amount: float) -> str:
    return f"{shown(amount, ',.0f' if abs(amount) >= 100 else ',.2f')} {page.currency}".rstrip()


def _days(page: OwnerPage) -> str:
    return "one day" if page.days == 1 else f"{page.days} days"


def _headline(page: OwnerPage) -> str:
    about = "about " * (page.scale != 1)
    return (
        f"{'A saving' if page.saving >= 0 else 'A loss'} of {about}{_money(page, abs(page.scale * page.saving))} a year"
    )


def _basis(page: OwnerPage) -> str:
    if page.scale > 1:
        return (
            f"This is scaled up from {_days(page)}, in which the {'saving' if page.saving >= 0 else 'loss'} was "
            f"{_money(page, abs(page.saving))}. Other seasons may differ."
        )
    return f"This is {'the yearly mean' if page.scale < 1 else 'the sum'} over {page.days} days."


def _charges(page: OwnerPage) -> Section:
    names = list(dict.fromkeys(name for costs in page.costs.values() for name in costs))
    lines = [(name, {case: costs.get(name, 0.0) for case, costs in page.costs.items()}) for name in names]
    lines.append(("total", {case: sum(costs.values()) for case, costs in page.costs.items()}))
    spec = ",.0f" if page.scale * max(map(abs, lines[-1][1].values())) >= 1000 else ",.2f"
    rows = [
        [name, *(shown(page.scale * money, spec) for money in (line[page.before] - line[page.after], *line.values()))]
        for name, line in lines
    ]
    caption = ", ".join(filter(None, ["A year", page.currency, f"scaled from {_days(page)}" * (page.scale != 1)]))
    table = Table(caption, ["charge", "saving", *page.costs], rows, totals=[len(names)])
    about = f"The saving is “{page.before}” less “{page.after}”."
    about += "".join(f" “{name.capitalize()}” is {words}." for name, words in _NOT_BILLED.items() if name in names)
    return Section("Each charge", about, [table])


def _peak_day(page: OwnerPage) -> Section:
    peak_of = page.peak_of or page.after
    peak_at = page.grid_kw[peak_of].idxmax()
    day = f"{peak_at:%Y-%m-%d}"
    powers = {case: power_kw.loc[day:day] for case, power_kw in page.grid_kw.items()}
    figure, (axes,) = time_panels(["from the grid, kW"], powers[page.after].index, sharey=False)
    figure.set_size_inches(_PLOT_INCHES)
    colour, width = colours(powers), widths(list(powers))
    lines = [
        (case, draw_steps(axes, power_kw, day, day, color=colour[case], linewidth=width[case]))
        for case, power_kw in powers.items()
    ]
    axes.xaxis.set_major_locator(HourLocator(range(0, 24, 4), tz=peak_at.tz))
    axes.xaxis.set_major_formatter(DateFormatter("%H:%M", peak_at.tz))
    legend(figure, lines)
    about = (
        f"In the case “{peak_of}”, the highest power was {powers[peak_of].max():,.1f} kW, on {day} at {peak_at:%H:%M}."
    )
    caption = "That day's highest power: " + ", ".join(f"{case} {kw.max():,.1f} kW" for case, kw in powers.items())
    return Section("The day that set the peak", about, [picture(figure, f"{caption}.")])


def write_owner_page(page: OwnerPage, path: str | os.PathLike[str]) -> None:
    """One HTML file that needs no other file, no script and no network."""
    jinja = jinja2.Environment(
        loader=jinja2.PackageLoader("tariffgym.reporting", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    sections = [_charges(page), _peak_day(page), *page.sections]
    html = jinja.get_template("owner.html.jinja").render(
        title=page.title,
        headline=_headline(page),
        lead=[_basis(page), *page.lead],
        notes=page.notes,
        sections=[section for section in sections if section.parts],
        errors=(),
        caveats=(),
    )
    write_text(path, html)
