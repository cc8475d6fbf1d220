"""Alerts: each channel hears of a condition once as it starts, and once as it clears.

What each has heard is kept apart from the series' state and lock, so a hung run cannot hold up the
news that its gate is overdue. A channel that fails is told at the next chance.
"""

import html
import logging
import os
from collections.abc import Callable
from typing import NamedTuple

from ..storage.alerts import AlertLog
from ..storage.events import Event
from ..storage.store import Condition
from .deliver import post
from .health import health
from .job import Job

WEBHOOK = "GRIDCHORUS_WEBHOOK_URL"

log = logging.getLogger(__name__)


class Alert(NamedTuple):
    series: str
    condition: Condition
    cleared: bool

    @property
    def text(self) -> str:
        word = "Cleared" if self.cleared else "Alert"
        return f"{word} {self.condition.kind} on {self.series}: {self.condition.message}"


Channels = dict[str, Callable[[Alert], None]]


def send_alerts(job: Job, clock: int, more: Channels | None = None) -> None:
    """Bring every channel up to date. It never raises: alerting must not cost a gate."""
    try:
        book = AlertLog(job.store)

        def to_table(alert: Alert) -> None:
            news = ("info", "alert_cleared") if alert.cleared else ("error", "alert")
            book.append(Event(clock, *news, alert.text))

        channels: Channels = {"events": to_table} | (more or {})
        if url := os.environ.get(WEBHOOK):
            # Slack reads <…> as a link or a mention.
            channels["webhook"] = lambda a: post(url, {"text": html.escape(a.text, quote=False)})
        with book.locked():
            holding = health(job, clock).alerts
            for name, channel in channels.items():
                _tell(job.series.name, book, name, channel, holding)
    except Exception as error:
        log.warning("Alerts for %s were not sent: %s", job.series.name, error)


def _tell(
    series: str,
    book: AlertLog,
    name: str,
    channel: Callable[[Alert], None],
    holding: dict[str, Condition],
) -> None:
    heard = book.heard(name)
    try:
        for subject, condition in list(heard.items()):
            if subject not in holding or holding[subject].kind != condition.kind:
                channel(Alert(series, heard.pop(subject), cleared=True))
                book.note(name, heard)
        for subject in sorted(holding.keys() - heard.keys()):
            channel(Alert(series, holding[subject], cleared=False))
            heard[subject] = holding[subject]
            book.note(name, heard)
    except Exception as error:
        log.warning(
            "An alert for %s did not reach the %s, and will be sent again: %s", series, name, error
        )
