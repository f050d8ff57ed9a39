"""The pictures of a long episode's power."""

import pandas as pd

from tariffgym.reporting.overview import plot_daily_peaks, plot_duration

# The second day has 23 hours.
HOURS = pd.date_range("2023-03-25", "2023-03-27", freq="h", tz="Europe/Paris", inclusive="left")
POWER = pd.Series(1.0, HOURS)
POWER.iloc[[5, 24]] = 7.0, 4.0


def test_daily_peaks_follow_local_days():
    contract = pd.Series(6.0, HOURS).where(HOURS.hour > 8)
    peaks, level = plot_daily_peaks({"mine": POWER}, contract).axes[0].lines
    assert list(peaks.get_ydata()) == [7] * 24 + [4] * 24
    assert list(level.get_ydata()) == [6, 6]


def test_the_duration_curve_falls_over_the_hours():
    whole, close_up = (axes.lines[0] for axes in plot_duration({"mine": POWER}).axes)
    assert list(whole.get_ydata()) == [7, 4] + [1] * 46
    assert whole.get_xdata()[-1] == 47
    assert list(close_up.get_ydata()) == [7, 4, 4]
