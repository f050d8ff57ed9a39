"""The results of `tariffgym size` as a page for the owner."""

import pandas as pd

from tariffgym.evaluation.scores import Row
from tariffgym.reporting import sizing
from tariffgym.reporting.owner import OwnerPage
from tariffgym.reporting.report_parts import Section, Table


def sizing_page(results: Row, timezone: str) -> OwnerPage:
    """It is of the size with the highest net present value under the online agent, even if that does not pay."""
    day = results["peak_day"]
    (row,) = (row for row in results["sizes"] if row["size"] == day["size"])
    before, after = "without", f"with {sizing.size_in_words(results, day['size'])}"
    without, saved = results["charges_without"], row["online"]["saving_by_charge"]
    with_it = {name: without.get(name, 0.0) - saved.get(name, 0.0) for name in without | saved}
    times = pd.to_datetime(day["times"], utc=True).tz_convert(timezone)
    about = f"{sizing.key_to_table(results)} {sizing.terms_in_words(results)}"
    return OwnerPage(
        title=sizing.title(results),
        currency=results["currency"],
        days=round(365 / results["scale"]),
        costs={
            case: {name: cost / results["scale"] for name, cost in costs.items()}
            for case, costs in ((before, without), (after, with_it))
        },
        before=before,
        after=after,
        grid_kw={before: pd.Series(day["without_kw"], times), after: pd.Series(day["with_kw"], times)},
        peak_of=before,
        lead=[f"That is {after}, before what it costs to buy.", *sizing.verdicts(results)],
        sections=[Section("Each size", about, [Table(results["currency"], *sizing.table(results))])],
        notes=results["notes"],
    )
