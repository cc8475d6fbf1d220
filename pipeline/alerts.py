"""Alerts: each channel hears of a condition once as it starts, and once as it clears.

What each has heard is kept apart from the series' state and lock, so a hung run cannot hold up the
news that its gate is overdue. A channel that fails is told at the next chance.
"""

import html
import logging
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..storage.alerts import AlertLog, alerts_locked
from ..storage.events import Event
from ..storage.store import Condition
from .deliver import post
from .health import health
from .job import Job
from .summary import listed

WEBHOOK = "GRIDCHORUS_WEBHOOK_URL"
_TABLE = "events"

log = logging.getLogger(__name__)


class Alert(NamedTuple):
    series: list[str]
    """All that it has struck."""
    condition: Condition
    cleared: bool

    @property
    def text(self) -> str:
        word, names = "Cleared" if self.cleared else "Alert", listed(self.series)
        names = f"{len(self.series)} series ({names})" if len(self.series) > 1 else names
        return f"{word} {self.condition.kind} on {names}: {self.condition.message}"


Channels = dict[str, Callable[[Alert], None]]


class _News(NamedTuple):
    job: Job
    clock: int
    channel: str
    subject: str
    condition: Condition
    cleared: bool

    @property
    def cause(self) -> tuple[object, ...]:
        """Clearings sort first, as an alert may take the place of one."""
        own = self.job.series.name
        message = re.sub(rf"\b{own}\b", "", self.condition.message)
        return not self.cleared, self.channel, self.condition.kind, message


def send_alerts(watched: list[tuple[Job, int]], more: Channels | None = None) -> None:
    """Bring every channel up to date on some series of one store, each at its clock.

    It never raises: alerting must not cost a gate.
    """
    channels = dict(more or {})
    if url := os.environ.get(WEBHOOK):
        # Slack reads <…> as a link or a mention.
        channels["webhook"] = lambda a: post(url, {"text": html.escape(a.text, quote=False)})
    try:
        if not (watched := [one for one in watched if any(_news(*one, channels))]):
            return
        with alerts_locked(watched[0][0].location):
            causes = defaultdict(list)
            for news in (news for one in watched for news in _news(*one, channels)):
                causes[news.cause].append(news)
            for cause in sorted(causes):
                _tell(causes[cause], channels)
    except Exception as error:
        log.warning("Alerts were not sent: %s", error)


def _news(job: Job, clock: int, channels: Channels) -> Iterator[_News]:
    holding = health(job, clock).alerts
    for channel in (_TABLE, *channels):
        heard = AlertLog(job.store).heard(channel)
        for cleared, these, others in [(True, heard, holding), (False, holding, heard)]:
            for subject, condition in these.items():
                if subject not in others or others[subject].kind != condition.kind:
                    yield _News(job, clock, channel, subject, condition, cleared)


def _tell(alike: list[_News], channels: Channels) -> None:
    """Alerts with one cause go out as one. Each series' own events get their own."""
    _, _, channel, _, condition, cleared = alike[0]
    names = list(dict.fromkeys(news.job.series.name for news in alike))
    if channel != _TABLE and channel not in channels:
        return
    try:
        if channel in channels:
            channels[channel](Alert(names, condition, cleared))
    except Exception as error:
        log.warning("An alert did not reach the %s, and will be sent again: %s", channel, error)
        del channels[channel]  # or later news would overtake it
        return
    for news in alike:
        book = AlertLog(news.job.store)
        if channel == _TABLE:
            text = Alert([news.job.series.name], news.condition, cleared).text
            severity, kind = ("info", "alert_cleared") if cleared else ("error", "alert")
            book.append(Event(news.clock, severity, kind, text))
        book.note(channel, news.subject, None if cleared else news.condition)
