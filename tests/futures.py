"""Scenarios for the tests of no peeking: with training dates, and with another future."""

from datetime import timedelta

import numpy as np
import pandas as pd

from tests.scenarios import PAST_DAYS

TRAINING_DAYS = 6


def _begun_earlier(value, rng):
    """A series is continued backwards with values that are drawn from its own, and the first cars come twice more."""
    earlier = pd.Timedelta(days=TRAINING_DAYS + 1)
    if isinstance(value, pd.Series):
        step = value.index[1] - value.index[0]
        index = pd.date_range(value.index[0] - earlier, value.index[0] - step, freq=step)
        return pd.concat([pd.Series(rng.choice(value.to_numpy(), len(index)), index), value])
    if isinstance(value, pd.DataFrame):
        shifts = [pd.Timedelta(days=days) for days in (TRAINING_DAYS + PAST_DAYS - 1, 3.5, 0)]
        copies = [value.assign(arrival=value["arrival"] - by, departure=value["departure"] - by) for by in shifts]
        return pd.concat(copies, ignore_index=True)
    if isinstance(value, dict):
        return {name: _begun_earlier(item, rng) for name, item in value.items()}
    return [_begun_earlier(item, rng) for item in value] if isinstance(value, list) else value


def with_training_dates(fields):
    """The dates of `random_fields` become the test episode, and the days before them one to train on."""
    dates = {"start": fields["start"] - timedelta(days=TRAINING_DAYS), "test_from": fields["start"]}
    return _begun_earlier(fields, np.random.default_rng(0)) | dates


def _changed_after(value, last, prices_from, key=None):
    """The same fields with other data after the step stamped `last`, and other prices from `prices_from` on."""
    if isinstance(value, pd.Series):
        later = value.index >= prices_from if key == "price" else value.index > last
        return value.mask(later, 1 - value if key == "occupancy" else 3 * value[::-1].to_numpy() + 0.2)
    if isinstance(value, pd.DataFrame):
        later = value["arrival"] > last
        return value.assign(soc_arrival=value["soc_arrival"].mask(later, 0.21)).drop(value.index[later][::2])
    if isinstance(value, dict):
        return {name: _changed_after(item, last, prices_from, name) for name, item in value.items()}
    return [_changed_after(item, last, prices_from) for item in value] if isinstance(value, list) else value


def two_futures(fields, hour):
    """Two scenarios that agree up to the step so many hours into the test dates, and the number of that step."""
    midnight = pd.Timestamp(fields.get("test_from", fields["start"]), tz=fields["timezone"])
    last = midnight + pd.Timedelta(hours=hour)
    published = pd.Timestamp(last.date() + timedelta(days=1 + (last.hour >= 13)), tz=fields["timezone"])
    return fields, _changed_after(fields, last, published), int((last - midnight) / pd.Timedelta(fields["step"]))
