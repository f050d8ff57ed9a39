"""Section 5.3.5 of the thesis: the return on a district's PV. community_studies.py runs it."""

from collections.abc import Mapping
from typing import Any

from community_terms import print_head, print_row

import tariffgym as tg

# The years of depreciation, and the default inflation and degradation, are those of Appendix D.
TERMS: dict[str, Any] = {
    "outlay": 55_000,
    "energy_price": 0.1546,
    "feed_in_price": 0.07,
    "feed_in_growth": -0.1,
    "credit_price": 0.01,
    "credit_growth": 0.01,
    "upkeep": 2_500,
    "insurance": 440,
    "loan_share": 0.5,
    "loan_rate": 0.1,
    "loan_years": 5,
    "tax_rate": 0.1,
    "depreciation_years": 5,
}
JAKARTA_PRICES = {"energy_price": 0.0841, "feed_in_price": 0.0547}
# Tables V.22 and V.23. Appendix D rounds Chambéry's 70.4% to 70%.
THESIS_YEARS = {
    "Chambéry, uncontrolled": {"pv_kwh": 49_152.84, "self_consumption": 0.7},
    "Chambéry, optimised": {"pv_kwh": 49_152.84, "self_consumption": 1.0},
    "Jakarta, uncontrolled": {"pv_kwh": 44_871, "self_consumption": 0.9129},
    "Jakarta, optimised": {"pv_kwh": 44_871, "self_consumption": 1.0},
}


def print_investment(label: str, year: Mapping[str, float], terms: Mapping[str, Any]) -> None:
    found = tg.pv_investment(year, **terms)
    loan = terms["loan_share"] * terms["outlay"]
    owing = found.cash_flow["cumulative"][1:] < loan
    print_row(
        label,
        f"{year['pv_kwh']:,.0f}",
        f"{year['self_consumption']:.0%}",
        f"{found.npv:,.0f}",
        "none" if found.irr is None else f"{found.irr:.1%}",
        "never" if found.payback_years is None else f"{found.payback_years:.1f}",
        "never" if owing.iloc[-1] else str(owing.sum()),
    )


def print_investments(simulated_years: Mapping[str, Mapping[str, float]]) -> None:
    print_head("PV year", "PV kWh", "Self-consumption", "NPV at 5%", "IRR", "Payback", "Payback, loan counted twice")
    for label, year in THESIS_YEARS.items():
        print_investment(label, year, TERMS)
    print_investment("the same at Jakarta's prices", THESIS_YEARS["Jakarta, optimised"], TERMS | JAKARTA_PRICES)
    for label, year in simulated_years.items():
        print_investment(label, year, TERMS)
