"""Templates, and how they write times and numbers. Everything that they insert is escaped."""

import math
import re
from datetime import datetime
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from .. import __version__
from ..core.time.moments import DAY, HOUR, MINUTE, YEAR, format_moment, now
from ..pipeline.queries import KINDS
from ..pipeline.queries.leaderboard import comparison, score_warnings
from ..pipeline.queries.periods import chance_in_words
from ..pipeline.queries.presentation import PRESENTATIONS, RULE_NAMES, money, number_format
from ..pipeline.queries.risk import risk_verdict

FOLDER = Path(__file__).parent
NOTHING = "–"


def render(template: str, **values: Any) -> str:
    """Fill a template. It also gets the present time, as `clock`."""
    return _TEMPLATES.get_template(template).render(
        {"clock": now(), "picture": None, "notice": ""} | values
    )


@cache
def plotly_script() -> str:
    """Plotly's JavaScript from the installed package, so that no page needs the internet."""
    return (files("plotly") / "package_data/plotly.min.js").read_text(encoding="utf-8")


def embedded() -> dict[str, Markup]:
    """Our own static files and Plotly, to stand inside a page."""
    found = {n: (FOLDER / f"static/monitor.{n}").read_text(encoding="utf-8") for n in ("css", "js")}
    found["plotly"] = plotly_script().replace("</script", r"<\/script")
    return {name: Markup(text) for name, text in found.items()}


def local(moment: int | None, zone: str, pattern: str = "%d %b %Y, %H:%M") -> str:
    """A moment in a time zone, by a `strftime` pattern. The day has no leading zero."""
    if not moment:
        return NOTHING
    time = datetime.fromtimestamp(moment, ZoneInfo(zone))
    name = re.sub(r"^(?=[+-])", "UTC", time.strftime("%Z"))
    return time.strftime(pattern.replace("%d", str(time.day)).replace("%Z", name))


def clock_time(moment: int, zone: str, pattern: str) -> str:
    """As `local`, with the zone's name after a time that the clocks show twice."""
    time = datetime.fromtimestamp(moment, ZoneInfo(zone))
    is_repeated = (
        "%H" in pattern and time.replace(fold=1 - time.fold).utcoffset() != time.utcoffset()
    )
    return local(moment, zone, pattern + " %Z" * is_repeated)


def duration(seconds: float | None) -> str:
    """A length of time in its largest fitting unit, such as "3 days"."""
    if seconds is None:
        return NOTHING
    for unit, length in [("years", YEAR), ("days", DAY), ("h", HOUR)]:
        if abs(seconds) >= 2 * length:
            return f"{abs(seconds) // length:.0f} {unit}"
    return f"{abs(seconds) // MINUTE:.0f} min"


def number(value: float | None, like: float | None = None) -> str:
    """A number with four digits, or with the decimals of `like`, so that a column lines up."""
    if value is None or not math.isfinite(value):
        return NOTHING
    size = abs(like if like and math.isfinite(like) else value) or 1
    return format(value, number_format(size)).replace("-", "−")


def percent(value: float | None, form: str = ".0") -> str:
    """A share as a percentage. `form` is its sign and decimals, such as "+.1"."""
    if value is None or not math.isfinite(value):
        return NOTHING
    return f"{value:{form.replace('.', 'z.')}%}".replace("-", "−")


def with_code(text: str) -> Markup:
    """Escaped text, with what stands in backticks marked as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


_TEMPLATES: Any = Environment(
    loader=FileSystemLoader(FOLDER / "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.filters |= {one.__name__: one for one in (local, duration, number, percent, with_code)}
_TEMPLATES.filters |= {"iso": format_moment, "chance": chance_in_words, "money": money}
_TEMPLATES.globals.update(version=__version__, kinds=KINDS, presentations=PRESENTATIONS)
_TEMPLATES.globals.update(score_warnings=score_warnings, comparison=comparison, rules=RULE_NAMES)
_TEMPLATES.globals.update(risk_verdict=risk_verdict, clock_time=clock_time)
