"""The demand charge: a price per kW of a period's peak."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import model_validator

from tariffgym.core.inputs.when import ALL_MONTHS, Months
from tariffgym.core.metering.metered import Metered
from tariffgym.core.parts.charge import register_charge
from tariffgym.core.parts.setup import MeterSetup
from tariffgym.data.clock import CalendarPeriod, Clock
from tariffgym.params import Fraction, NonNegative, Positive, parameter
from tariffgym.tariffs.peak import PeakCharge, PeakPeriod
from tariffgym.tariffs.seasons import share_in_season
from tariffgym.tariffs.tiers import Limits, Prices, billed_in_tiers, check_tiers


@register_charge("demand")
class Demand(PeakCharge):
    """Paid per kW of the largest of the period's peak, the contract and the ratchet."""

    price: Prices = parameter(..., "money/kW", "One price, or one for each tier.")
    up_to_kw: Limits = parameter((), "kW", "Where each tier but the last ends.")
    contract_kw: NonNegative = parameter(0.0, "kW", "The least that is billed.")
    period: CalendarPeriod = parameter("month", "", '`"day"`, `"month"` or `"year"`.')
    per_hours: Positive | None = parameter(None, "h", "If given, the price is for that many hours, and not the period.")
    kva_share: Fraction = parameter(
        0.0, "share", "Demand is at least this share of the apparent power, in a bill that is given one."
    )
    ratchet: Fraction = parameter(0.0, "share", "At least this share of an earlier month's peak is billed.")
    ratchet_periods: int = parameter(11, "months", "How far back the ratchet looks.", ge=1)
    ratchet_months: Months = parameter(ALL_MONTHS, "", "The months whose peaks the ratchet counts.")
    mean_of_months: int = parameter(
        1, "months", "The mean of the last so many monthly peaks is billed, each at least the contract.", ge=1, le=120
    )
    prior_peak_kw: NonNegative = parameter(
        0.0, "kW", "The peak before the first step, for the ratchet, the mean or the first year."
    )

    @model_validator(mode="after")
    def _tiers(self) -> Demand:
        check_tiers(self.up_to_kw, len(self.price), "up_to_kw")
        if self.ratchet and (self.period != "month" or self.also):
            raise ValueError('a ratchet needs period = "month", and does not go with `also`')
        if self.mean_of_months > 1 and (self.period != "month" or self.ratchet or self.up_to_kw):
            raise ValueError('mean_of_months needs period = "month" and one price, and does not go with a ratchet')
        return self

    @property
    def months_remembered(self) -> int:
        return self.ratchet_periods if self.ratchet else max(12 * (self.period == "year"), self.mean_of_months - 1)

    def _earlier_months_kw(self, past: Metered | None) -> list[float]:
        """The peaks before an episode that its ratchet counts, the latest last."""
        peaks_kw = [self.prior_peak_kw]
        if past is None or not self.ratchet:
            return peaks_kw
        for first, end, _ in past.months:
            counts = past.clock.named_month(first) in self.ratchet_months
            peaks_kw.append(counts * self.daily_peaks(past, first, end, any_month=True).max(initial=0))
        return peaks_kw

    def _year_so_far_kw(self, meter: MeterSetup) -> float | None:
        """The peak that the first year of an episode has had before it, or None if nothing was metered."""
        past = meter.past
        if self.period != "year" or past is None or past.clock.year_of(-1) != meter.clock.year_of(0):
            return None
        peaks_kw = self.daily_peaks(past, *past.clock.periods("year")[-1][:2])
        return peaks_kw.max() if len(peaks_kw) else None

    def _prior_year_kw(self, clock: Clock, first: int, began: Clock) -> float:
        """`prior_peak_kw` is a yearly charge's peak so far in the year in which metering `began`."""
        counts = self.period == "year" and clock.year_of(first) == began.year_of(0)
        return self.prior_peak_kw * (counts and clock.rules.billing_memory)

    def _weight(self, clock: Clock, first: int, end: int, share: float) -> float:
        """How many times the price is due for the steps from `first` up to `end`, which are `share` of a period."""
        weight = (end - first) * clock.dt / self.per_hours if self.per_hours else share
        return weight * share_in_season(self, clock, first, end) if self.period == "month" else weight

    def _monthly_kw(self, metered: Metered | None) -> np.ndarray:
        """The peaks that a mean counts, the latest last: of the months before any metering, and of the metered ones.

        It is NaN for a month that does not count, because it is unknown or the charge does not apply in it.
        """
        peaks_kw = [self.prior_peak_kw or np.nan] * (self.mean_of_months - 1)
        if metered is not None:
            days = [self.daily_peaks(metered, first, end) for first, end, _ in metered.months]
            peaks_kw += [daily_kw.max() if len(daily_kw) else np.nan for daily_kw in days]
        return np.maximum(peaks_kw, self.contract_kw)

    def _setup_mean(self, meter: MeterSetup) -> None:
        """A month's peak counts in its own bill and in later ones, so its price is the sum over those."""
        metering, months = self.metering(meter), meter.clock.periods("month")
        applies = np.array([metering[first:end].any() for first, end, _ in months])
        weights = applies * np.array([self._weight(meter.clock, *month) for month in months])
        age = np.subtract.outer(np.arange(len(months)), np.arange(len(months)))
        counts = applies & (age >= 0) & (age < self.mean_of_months)  # by bill, which of the episode's peaks
        past_kw = self._monthly_kw(meter.past)[1 - self.mean_of_months :]
        before_kw = [past_kw[bill:][~np.isnan(past_kw[bill:])] for bill in range(len(months))]
        per_peak = weights / np.maximum(counts.sum(axis=1) + [len(peaks) for peaks in before_kw], 1)
        in_all_bills = per_peak @ counts
        for index in np.flatnonzero(applies):
            month = PeakPeriod(
                start=months[index][0],
                stop=months[index][1],
                metering=meter.known_series(metering),
                floor_kw=self.contract_kw,
                tiers=1,
                prices=in_all_bills[index] * np.array(self.price),
                look_back=counts[index].sum() - 1,
                averages=True,
                own_share=per_peak[index] / in_all_bills[index] if per_peak[index] else 0.0,
                before_kw=before_kw[index].sum(),
            )
            self.add_period(meter, month, metering)

    def _bill_mean(self, metered: Metered) -> np.ndarray:
        windows_kw = sliding_window_view(self._monthly_kw(metered), self.mean_of_months)
        costs = [
            0.0 if np.isnan(kw[-1]) else self._weight(metered.clock, *month) * self.price[0] * np.nanmean(kw)
            for month, kw in zip(metered.months, windows_kw, strict=True)
        ]
        return np.array(costs)

    def setup(self, meter: MeterSetup) -> None:
        if self.mean_of_months > 1:
            return self._setup_mean(meter)
        clock = meter.clock
        billed = self.metering(meter)
        # A ratchet remembers the peaks of months in which the charge itself does not apply.
        metering = self.metering(meter, any_month=bool(self.ratchet))
        metering_series = meter.known_series(metering)
        earlier_kw = self._earlier_months_kw(meter.past)
        for index, (first, end, share) in enumerate(clock.periods(self.period)):
            so_far_kw = None if index else self._year_so_far_kw(meter)
            is_billed = billed[first:end].any() or so_far_kw is not None
            weight = is_billed * self._weight(clock, first, end, share)
            ratchet_kw = self.ratchet * max(earlier_kw[::-1][: max(self.ratchet_periods - index, 0)], default=0)
            prior_kw = self._prior_year_kw(clock, first, meter.past.clock if meter.past else clock)
            period = PeakPeriod(
                start=first,
                stop=end,
                metering=metering_series,
                floor_kw=max(self.contract_kw, ratchet_kw, prior_kw, so_far_kw or 0.0),
                tiers=len(self.price),
                edges=np.array([0, *self.up_to_kw]),
                prices=weight * np.array(self.price),
                ratchet=self.ratchet,
                look_back=min(index, self.ratchet_periods) if self.ratchet else 0,
                remembered=clock.named_month(first) in self.ratchet_months,
            )
            if weight or self.ratchet:
                self.add_period(meter, period, metering)

    def demand_kw(self, metered: Metered) -> np.ndarray:
        if metered.apparent_kva is None:
            return metered.power_kw
        return np.maximum(metered.power_kw, self.kva_share * metered.apparent_kva)

    def bill(self, metered: Metered) -> np.ndarray:
        if self.mean_of_months > 1:
            return self._bill_mean(metered)
        by_step = np.zeros(metered.clock.steps)
        earlier_kw = [self.prior_peak_kw]
        for first, end, share in metered.clock.periods(self.period):
            peaks = self.daily_peaks(metered, first, end)
            if len(peaks):
                billed_kw = max(peaks.max(), self.contract_kw, self.ratchet * max(earlier_kw[-self.ratchet_periods :]))
                billed_kw = max(billed_kw, self._prior_year_kw(metered.clock, first, metered.clock))
                weight = self._weight(metered.clock, first, end, share)
                by_step[first:end] = weight * billed_in_tiers(billed_kw, self.up_to_kw, self.price) / (end - first)
            if self.ratchet:
                counts = metered.clock.named_month(first) in self.ratchet_months
                earlier_kw.append(counts * self.daily_peaks(metered, first, end, any_month=True).max(initial=0))
        return metered.monthly(by_step)
