"""Alerts: each channel hears of a condition as it starts, when its cause changes, and as it clears.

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

from ...core.errors import GridchorusError
from ...storage.bookkeeping.alerts import AlertLog, alerts_locked
from ...storage.events import Event
from ...storage.state import Condition
from ...storage.store import Store
from ..alert_kinds import remedy_for
from ..conditions import cause_of
from ..queries.health import Health, look_up
from ..summary import listed
from .delivery import post

WEBHOOK = "GRIDCHORUS_WEBHOOK_URL"
_TABLE = "events"

log = logging.getLogger(__name__)


class Alert(NamedTuple):
    """One message to a channel."""

    series: list[str]
    """The series that have this condition."""
    condition: Condition
    cleared: bool
    changed: bool = False
    """It was open already, with another cause."""

    @property
    def summary(self) -> str:
        """Such as "Alert stale_feed on north: …"."""
        word = "Cleared" if self.cleared else "Changed" if self.changed else "Alert"
        names = listed(self.series)
        names = f"{len(self.series)} series ({names})" if len(self.series) > 1 else names
        return f"{word} {self.condition.kind} on {names}: {self.condition.message}"

    @property
    def text(self) -> str:
        """The summary, and the remedy if the alert is open."""
        remedy = "" if self.cleared else remedy_for(self.condition.kind)
        return f"{self.summary}\nTo do: {remedy}." if remedy else self.summary


Channels = dict[str, Callable[[Alert], None]]


class _Unheard(NamedTuple):
    """What one channel has yet to hear about one series."""

    book: AlertLog
    clock: int
    channel: str
    subject: str
    alert: Alert

    @property
    def cause(self) -> tuple[object, ...]:
        """Clearings sort first, as an alert may take the place of one."""
        (own,), condition, cleared, changed = self.alert
        message = re.sub(rf"\b{own}\b", "", condition.message)
        return not cleared, self.channel, condition.kind, changed, message


def send_alerts(
    location: str,
    clocks: dict[str, int],
    more: Channels | None = None,
    known: dict[str, Health] | None = None,
) -> None:
    """Bring every channel up to date on some series, each at its clock.

    The health that is `known` only tells whether there may be news. What is sent is read afresh.
    It never raises: alerting must not cost a gate.
    """
    channels = dict(more or {})
    if url := os.environ.get(WEBHOOK):
        # Slack reads <…> as a link or a mention.
        channels["webhook"] = lambda a: post(url, {"text": html.escape(a.text, quote=False)})
    try:
        with_news = [
            (name, clock)
            for name, clock in clocks.items()
            if any(_unheard(location, name, clock, channels, (known or {}).get(name)))
        ]
        if not with_news:
            return
        with alerts_locked(location):
            causes = defaultdict(list)
            for news in (news for one in with_news for news in _unheard(location, *one, channels)):
                causes[news.cause].append(news)
            for cause in sorted(causes):
                _tell(causes[cause], channels)
    except Exception as error:
        log.warning("Alerts were not sent: %s", error)


def _unheard(
    location: str, name: str, clock: int, channels: Channels, found: Health | None = None
) -> Iterator[_Unheard]:
    has_run = True
    if found is None:
        job, found = look_up(location, name, clock)
        has_run = job is not None
    holding, book = found.alerts, AlertLog(Store(location, name))
    # A failed run writes no table. Its event is added once it is over.
    has_table = has_run and "run" not in holding
    for channel in [_TABLE] * has_table + list(channels):
        heard = book.heard(channel)
        for subject, before in heard.items():
            if subject not in holding or holding[subject].kind != before.kind:
                yield _Unheard(book, clock, channel, subject, Alert([name], before, cleared=True))
        for subject, condition in holding.items():
            before = heard.get(subject)
            is_open = before is not None and before.kind == condition.kind
            if not (before and is_open) or cause_of(before.message) != cause_of(condition.message):
                alert = Alert([name], condition, cleared=False, changed=is_open)
                yield _Unheard(book, clock, channel, subject, alert)


def _tell(alike: list[_Unheard], channels: Channels) -> None:
    """Alerts with one cause go out as one. Each series' own events get their own."""
    channel = alike[0].channel
    names = list(dict.fromkeys(news.alert.series[0] for news in alike))
    if channel != _TABLE and channel not in channels:
        return
    try:
        if channel in channels:
            channels[channel](alike[0].alert._replace(series=names))
    except Exception as error:
        log.warning("An alert did not reach the %s, and will be sent again: %s", channel, error)
        del channels[channel]  # or later news would overtake it
        return
    for book, clock, _, subject, alert in alike:
        if channel == _TABLE:
            severity, kind = ("info", "alert_cleared") if alert.cleared else ("error", "alert")
            try:
                book.append(Event(clock, severity, kind, alert.summary))
            except (GridchorusError, OSError) as error:  # the other channels must still hear
                log.warning("An alert did not reach the events of %s: %s", alert.series[0], error)
                continue
        book.note(channel, subject, None if alert.cleared else alert.condition)
