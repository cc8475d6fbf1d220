import json

import pytest
from helpers import CHEAP

from gridchorus.configs.series import Series
from gridchorus.core.errors import BadInput

EXPERT = '[[experts]]\nkind = "quantile_regression"\n'


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"target": 'dellay = "1h"'}, "target: Unknown key 'dellay'. Did you mean 'delay'?"),
        ({"top": 'Unit = "MW"'}, "Did you mean 'unit'?"),
        ({"target": "delay = 2"}, "target.delay: '2' is not a duration"),
        ({"target": 'stamp = "ending"'}, "Found 'ending'. It should be 'start' or 'end'"),
        ({"top": "levels = [5, 50]"}, "5 is not between 0 and 1"),
        ({"schedule": 'every = "1h"'}, "schedule.horizon: This value is missing"),
        ({"schedule": 'every = "1h"\nhorizon = "tomorrow"'}, "Give a number of steps"),
        ({"schedule": 'every = "1h"\nat = "10:00"\nhorizon = 1'}, "Give either every"),
        ({"schedule": 'every = "7h"\nhorizon = 1'}, "does not divide a day"),
        ({"schedule": 'at = "25:00"\nhorizon = 1'}, "'25:00' is not a time of day"),
        ({"schedule": 'every = "1h"\nhorizon = "2y"'}, "a year"),
        ({"rest": '[[experts]]\nkind = "gmm_specialist"'}, "Did you mean 'gmm_specialists'?"),
        ({"rest": CHEAP + EXPERT + 'refit = "often"'}, "experts[3].refit: Found 'often'"),
        ({"rest": EXPERT + "domain = { months = [13] }"}, "experts[1].domain.months[1]: Found 13"),
        ({"rest": EXPERT + "domain = { ramp_days = 3 }"}, "ramp_days has nothing to soften"),
        ({"rest": EXPERT * 2}, "Two forecasters are called 'quantile_regression'"),
        ({"rest": EXPERT + 'name = "uniform"'}, "Two forecasters are called 'uniform'"),
        ({"rest": EXPERT + 'name = "climatology"'}, "the name of a baseline"),
        ({"rest": "[aggregator]\nbounds = [0, 1]"}, "boa takes no bounds"),
        ({"top": "unit = MW"}, "not valid TOML"),
    ],
)
def test_a_bad_setting_is_named_with_its_file_and_remedy(site, change, said):
    with pytest.raises(BadInput) as raised:
        site.configure(**change).backfill()
    assert said in str(raised.value)
    assert str(site.series) in str(raised.value)


def test_resolved_settings_validate_again(site):
    domain = 'window = "90d"\ndomain = { seasons = ["winter"], hours = [22, 6] }'
    series = site.configure(
        'at = "09:30"\nhorizon = 5', EXPERT + domain, 'delay = "90min"'
    ).job.series
    stored = json.loads(json.dumps(series.resolved()))
    assert Series.model_validate(stored).resolved() == stored


def test_listed_experts_replace_the_defaults_unless_those_are_listed(site):
    def mixed(rest):
        return {member.name for member in site.configure(rest=rest).job.pool if member.mixed}

    mine = EXPERT + 'name = "mine"\n'
    assert mixed(mine) == {"mine"}
    assert mixed(mine + '[[experts]]\nkind = "defaults"') == mixed("") | {"mine"}
    assert len(mixed('[[experts]]\nkind = "gmm_specialists"')) == 21
