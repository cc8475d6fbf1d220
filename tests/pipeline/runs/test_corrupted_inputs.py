"""Whatever comes in, the forecast is sane and its status honest. True extremes are believed."""

import numpy as np
import pytest
from corruptions import FORECAST, OBSERVED, backfilled, clean_data, corrupted, verdict_on
from helpers import stamp

CASES = [
    ("load", "fifth"),
    ("load", "9999"),
    ("station", "9999"),
    ("station", "gone"),
    ("stations", "frozen"),
    ("forecast", "fahrenheit"),
    ("forecast", "11_hours_off"),
    ("vendor", "1e30"),
    ("vendor", "frozen"),
]
"""benchmarks/quality/corrupted_inputs.py tries every fault on every input."""


def test_clean_inputs_raise_no_warning(tmp_path):
    site = backfilled(tmp_path, clean_data())
    assert verdict_on(site).warnings == set()
    assert set(site.table("forecasts")["status"]) == {"ok"}


@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES)), ids=map("-".join, CASES))
def test_a_corrupted_input_gives_a_sane_forecast_and_an_honest_status(tmp_path, seed, case):
    verdict = verdict_on(backfilled(tmp_path, corrupted(*case, seed)))
    assert verdict.is_sane, verdict
    assert verdict.is_honest, verdict
    assert verdict.warnings
    assert verdict.largest_stored < 3


def hot_climate(degrees_past_record):
    """A load that rises with the heat. The heat wave builds up for three days, to March 13."""
    rows = clean_data().drop(columns="vendor")
    usual, days = (
        rows["temperature"],
        (rows["time"] - stamp("2024-03-10")).dt.total_seconds() / 86400,
    )
    extra = usual[days < 0].max() + degrees_past_record - usual[days.between(3, 4)].max()
    warming = 22 + extra * np.clip(days / 3, 0, 1)
    rows[OBSERVED + FORECAST] = rows[OBSERVED + FORECAST].add(warming, axis=0)
    without_heating = rows["load"] - 14 * np.maximum(15 - usual.ewm(alpha=0.15).mean(), 0)
    load = without_heating + 25 * np.maximum(usual + warming - 20, 0)
    return rows.assign(load=load)


def test_a_heat_wave_8_degrees_past_the_record_raises_the_forecast(tmp_path):
    peaks = {}
    for past_record in (0, 8):
        rows = hot_climate(past_record)
        site = backfilled(tmp_path / str(past_record), rows, with_vendor=False)
        forecasts = site.table("forecasts")
        assert set(forecasts["status"]) == {"ok"}
        assert site.table("observations")["flag"].isna().all()
        peaks[past_record] = forecasts[forecasts["issued_at"] == stamp("2024-03-13")]["q50"].max()
    assert peaks[8] - peaks[0] > 0.6 * 8 * 25  # the true load rises by 25 for each degree
