"""The tables `[inputs.ROLE]` of a series file, and from when their values count as known."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import get_args

from ...configs.sources import Role
from ...core.errors import BadInput
from ...core.time.moments import DAY, HOUR, format_moment
from .choices import Choices
from .series_text import Draft, Setting
from .source_keys import Source
from .weather_sources import Weather

LEAST_ARCHIVE = 28 * DAY
"""Weather forecasts that go back less far than this are too few to learn from."""
_SLACK = 6 * HOUR
"""Observed weather may end so much later than the load, or earlier than its file was saved."""


@dataclass
class WeatherInputs:
    """Adds the weather to a draft. `reach` is how long after a gate its last interval starts."""

    draft: Draft
    load: Source
    zone: str
    choices: Choices
    reach: int
    _warnings: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    """The roles that each warning is about, so that it is given once."""

    def add(self, weather: list[Weather]) -> None:
        """Write an input for each role, and say what was used and what was left out."""
        for role in get_args(Role):
            own = [one for one in weather if one.role == role]
            observed = self._best([one for one in own if not one.is_forecast])
            forecast = self._best([one for one in own if one.is_forecast])
            if observed and forecast:
                self._add_both(observed, forecast)
            elif alone := observed or forecast:
                self._add_alone(alone)
        self.draft.warnings += [
            f"{', '.join(roles).capitalize()}: {text}" for text, roles in self._warnings.items()
        ]
        leads = [key for keys in self.draft.tables.values() for key in keys if key.key == "lead"]
        if self.choices.lead and not leads:
            raise BadInput(
                f"--lead {self.choices.lead} is for weather forecasts without an issue time, and "
                "the files have none. Remove it, or name such a column like temperature_forecast."
            )

    def _best(self, candidates: list[Weather]) -> Weather | None:
        """The source that covers most of the load's time."""
        if not candidates:
            return None
        best = max(candidates, key=self._overlap)
        self.draft.left_out += [
            f"{one}: an input has one source, and that is {best}."
            for one in candidates
            if one is not best
        ]
        return best

    def _add_alone(self, weather: Weather) -> None:
        """One source stands for both the past and the future."""
        if weather.source.start > self.load.end - DAY:
            self.draft.warnings.append(
                f"{self._no_overlap(weather)} It is left out, since its effect cannot be learned. "
                f"Add the past {weather.role}."
            )
            return
        runs_ahead = self._runs_ahead(weather)
        keys = self._add_observed(weather)
        if runs_ahead and not (weather.issued_at or self.choices.lead):
            why = (
                "weather beyond the last load is a forecast. Past forecasts are not there, so a "
                "backtest takes the past weather as known in advance, and will look too good."
            )
            keys.append(self.draft.assume("known", "ahead", why))
        elif runs_ahead or weather.is_forecast:
            self._add_forecast(weather, weather.source.start)
            if self.choices.lead and not weather.is_forecast:
                self._warnings[
                    f"The past values too count as forecasts made {self.choices.lead} ahead. If "
                    "they are observations, a backtest will look too good: remove --lead."
                ].append(weather.role)

    def _add_both(self, observed: Weather, forecast: Weather) -> None:
        keys = self._add_observed(observed)
        has_archive = forecast.source.start <= max(self.load.end - LEAST_ARCHIVE, self.load.start)
        if not has_archive:
            why = (
                "the weather forecast has no history. In its place a backtest takes the observed "
                "weather as known in advance, and will look too good."
            )
            keys.append(self.draft.assume("known", "ahead", why))
        self._add_forecast(forecast, forecast.source.start if has_archive else None)

    def _add_observed(self, weather: Weather) -> list[Setting]:
        keys = self.draft.tables[f"inputs.{weather.role}"] = weather.keys(self.draft)
        self.draft.inferred.append(f"The {weather.role} is {weather}.")
        overlap, length = self._overlap(weather), self.load.end - self.load.start
        if overlap <= 0:
            self.draft.warnings.append(f"{self._no_overlap(weather)} Give weather for that time.")
        elif weather.source.end < self.load.end - 2 * DAY:
            self._warnings[
                f"It ends on {self._date(weather.source.end)}, before the load does, and later "
                "forecasts will be degraded. Add newer weather."
            ].append(weather.role)
        elif overlap < min(length / 2, 365 * DAY):
            self._warnings[
                f"It begins on {self._date(weather.source.start)}, and overlaps under half of the "
                "load. The experts may not use it: add older weather."
            ].append(weather.role)
        return keys

    def _add_forecast(self, weather: Weather, archive_start: int | None) -> None:
        """Add a forecast. Without `archive_start`, the observed weather stands in for its past."""
        keys = self.draft.tables[f"inputs.{weather.role}.forecast"] = weather.keys(self.draft)
        if weather.issued_at:
            known = f"known from {weather.issued_at!r}"
        elif self.choices.lead:
            keys.append(Setting("lead", self.choices.lead, "each was made this long ahead"))
            known = f"made {self.choices.lead} ahead"
        else:
            known = "known from the run that reads it"
        self.draft.inferred.append(f"Its forecast is {weather}, {known}.")
        without = "run without a weather forecast, go on from the last days' weather, and are "
        without += "degraded."
        if archive_start and not (weather.issued_at or self.choices.lead):
            self._warnings[
                "Nothing says when the past forecasts were made, and a guess could leak the "
                f"future. So a backtest and the warm-up {without} Give --lead, such as --lead 24h."
            ].append(weather.role)
        elif archive_start and archive_start > self.load.start + LEAST_ARCHIVE:
            self.draft.assumed.append(
                f"The forecasts of {weather.role} begin on {self._date(archive_start)}. Before "
                f"that, the experts train on the observed weather, and gates {without}"
            )
        if weather.source.end < self.load.end - 2 * DAY:
            self._warnings[
                f"Its forecast ends on {self._date(weather.source.end)}, before the load does. "
                f"Later gates {without} Add newer forecasts."
            ].append(weather.role)

    def _runs_ahead(self, weather: Weather) -> bool:
        """Whether the weather goes on into the future, and not only further than a late load."""
        beyond = weather.source.end - self.load.end
        if self.choices.from_last_load:
            return beyond > 0
        saved_after = weather.files[-1].stat().st_mtime - weather.source.end
        return beyond > min(self.reach, _SLACK) and not -HOUR <= saved_after < _SLACK

    def _overlap(self, weather: Weather) -> int:
        return min(weather.source.end, self.load.end) - max(weather.source.start, self.load.start)

    def _no_overlap(self, weather: Weather) -> str:
        ours, theirs = (
            f"{self._date(one.start)} to {self._date(one.end - 1)}"
            for one in (self.load, weather.source)
        )
        return f"The load ({ours}) and the {weather.role} ({theirs}; {weather}) do not overlap."

    def _date(self, moment: int) -> str:
        return format_moment(moment, self.zone)[:10]
