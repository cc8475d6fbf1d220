"""The normals of the weather, against made-up climates whose seasons are known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from gridchorus.core.time.grid import FixedGrid
from gridchorus.experts.far.normals import HALF_YEARLY, fit_normals, normal_values

GRID = FixedGrid.local("UTC", 3600)
HOURS = np.arange(4 * 8766)


def seasons(half_yearly=0.0):
    angles = 2 * np.pi * HOURS / 8766
    return 10 - 10 * np.cos(angles - 0.3) + half_yearly * np.cos(2 * angles)


def spells(seed):
    """An AR(1) with a standard deviation of 3, which remembers three days."""
    kept = np.exp(-1 / 72)
    noise = np.random.default_rng(seed).normal(0, 3 * np.sqrt(1 - kept**2), len(HOURS))
    return lfilter([1], [1, -kept], noise)


def half_yearly_amplitude(values):
    return np.hypot(*fit_normals(GRID, HOURS, values)[HALF_YEARLY].mean(axis=1))


def test_chance_makes_a_half_yearly_wave_in_about_one_record_of_twenty():
    amplitudes = np.array([half_yearly_amplitude(seasons() + spells(n)) for n in range(60)])
    assert 0 < (amplitudes > 1e-9).sum() <= 8


def test_a_monsoons_wave_is_kept():
    assert half_yearly_amplitude(seasons(4.0) + spells(0)) == pytest.approx(4, rel=0.15)


def test_an_input_that_never_varies_is_its_own_normal():
    normals = fit_normals(GRID, HOURS, np.full(len(HOURS), 7.0))
    assert normal_values(GRID, normals, HOURS) == pytest.approx(7)


@pytest.mark.parametrize(
    "is_known",
    [HOURS < 200 * 24, (HOURS < 2 * 8766) & (np.abs(HOURS % 8766 - 4383) > 75 * 24)],
    ids=["200 days", "two years without their summers"],
)
def test_a_part_of_the_year_shows_the_seasons_that_it_lacks(is_known):
    errors = []
    for seed in range(10):
        normals = fit_normals(GRID, HOURS, np.where(is_known, seasons() + spells(seed), np.nan))
        errors.append(normal_values(GRID, normals, HOURS) - seasons())
    assert np.sqrt(np.mean(np.square(errors))) < 2  # the mean alone is out by 7


def test_one_warm_spell_makes_no_summer():
    fortnight = HOURS[: 14 * 24]
    normals = fit_normals(GRID, fortnight, np.linspace(0, 10, len(fortnight)))
    assert np.abs(normal_values(GRID, normals, HOURS) - 5).max() < 2
