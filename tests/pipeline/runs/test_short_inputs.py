"""A day ahead with an input that has far less history than the load."""

import numpy as np
import pytest
from far_sites import far_site, years
from helpers import stamp

DAILY = 'at = "00:00"\nhorizon = 24'
RIDGE = '[[experts]]\nkind = "ridge"\n'
EXTRA = '[inputs.extra]\npath = "data.csv"\ncolumn = "extra"\nknown = "ahead"\n'


def march(folder, rows, rest=RIDGE):
    """The ridge's mean absolute error in two weeks, after their first day, and what was printed."""
    site = far_site(folder, DAILY, rest, rows, temperature='known = "ahead"')
    printed = site.command_here("backfill", "--from=2024-03-01", "--to=2024-03-15", "--direct")
    found = site.table("forecasts").set_index("target_start")["q50"][24:]
    error = (found - rows.set_index("time")["load"]).abs().mean()
    return error, " ".join(printed.stdout.split())


def known_since(day, column, rows):
    return rows.assign(**{column: rows[column].mask(rows["time"] < stamp(day))})


def with_extra(effect):
    rows = years("2022-01-01")
    extra = np.random.default_rng(1).normal(500, 1, len(rows))
    return rows.assign(extra=extra, load=rows["load"] + effect * (extra - 500))


@pytest.mark.parametrize("also_long_ago", [False, True])
def test_half_a_year_of_temperature_beside_years_of_load_is_used(tmp_path, also_long_ago):
    rows = known_since("2023-09-01", "temperature", years())
    if also_long_ago:
        rows.loc[:240, "temperature"] = years()["temperature"]
    error, printed = march(tmp_path, rows)
    # The noise alone gives 4. A day's change in the weather gives about 15.
    assert error < 6.5
    assert "is known on only" not in printed


def test_a_few_days_of_temperature_are_named(tmp_path):
    _, printed = march(tmp_path, known_since("2024-02-24", "temperature", years()))
    assert "temperature is known on only 5 of the 1520 days with load" in printed


@pytest.mark.parametrize("since", ["2024-02-27", "2024-03-01"])
def test_an_input_of_a_few_days_is_named_and_does_no_harm(tmp_path, since):
    rows = known_since(since, "extra", with_extra(0))
    alone, _ = march(tmp_path / "alone", rows)
    error, printed = march(tmp_path / "extra", rows, EXTRA + RIDGE)
    assert "The input extra is known on only" in printed
    assert error < 1.05 * alone


def test_an_input_of_two_months_is_learned(tmp_path):
    rows = with_extra(20)
    error, _ = march(tmp_path, known_since("2024-01-01", "extra", rows), EXTRA + RIDGE)
    # Unexplained, its effect would give a mean absolute error of 16.
    assert error < 10
