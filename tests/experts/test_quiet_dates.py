"""Dates that behave like holidays are found in the load, without a calendar."""

import numpy as np

from gridchorus.core.time.calendar import Calendar
from gridchorus.experts.features.days import quiet_dates


def test_a_date_that_is_quiet_year_after_year_is_found_and_a_single_outage_is_not():
    dates = np.arange("2017-01-01", "2020-01-01", dtype="datetime64[D]")
    loads = np.random.default_rng(0).normal(1000, 5, len(dates)).round(-1)
    loads[np.isin(dates, np.array(["2017-08-15", "2018-08-15", "2019-08-15"], dates.dtype))] = 800
    loads[dates == np.datetime64("2018-03-07")] = 500
    found = quiet_dates(Calendar("UTC"), dates.astype(np.int64), loads)
    assert "08-15" in found
    assert "03-07" not in found
