"""What each forecaster's name means, in a line."""

from collections.abc import Iterable

from ...core.names import POINT_MEAN, PUBLISHED, UNADJUSTED, UNIFORM
from ..job import Job

PANEL = "A group of experts that are mixed first. That mix then enters the main mix as one expert."
_OF_NAMES = {
    PUBLISHED: "The published forecast: the mix of the experts.",
    UNIFORM: "The plain mean of the awake experts. It shows what learning the weights gains.",
    POINT_MEAN: "The mean of the experts that forecast one number, weighted by their recent "
    "errors, with a spread from its own past errors. It enters the mix as one more expert.",
    UNADJUSTED: "What would have been published without the adjustments, where one applied.",
}
_OF_KINDS = {
    "ridge": "A linear regression on recent load, weather and calendar, for each time of day.",
    "recent_profile": "The like days of the last two weeks, corrected by the last hours.",
    "kalman": "A regression on calendar and weather, with a filter that follows its recent errors.",
    "adaptive": "A regression whose coefficients follow each new outcome, and so a sudden change.",
    "boosting": "Gradient-boosted trees on recent load, weather and calendar.",
    "network": "A small neural network on recent load, weather and calendar.",
    "break_network": "Two neural networks that have also practised on simulated sudden changes.",
    "quantile_regression": "A linear regression for each quantile.",
    "gmm_specialists": "Gaussian mixture models of load and temperature, by season and hour.",
    "recency": "A regression on calendar, trend and the last days' temperatures, for far leads.",
    "additive": "A smooth model of calendar, trend and temperature, for far leads.",
    "past_years": "A regression on calendar and trend alone, for far leads.",
    "seasonal_naive": "The load of a week before. A baseline.",
    "last_year": "The load of 52 weeks before. A baseline.",
    "climatology": "The spread of past outcomes. A baseline.",
    "random_walk": "The last price. A baseline.",
    "smoothing": "Exponential smoothing of the price.",
    "price_regression": "A quantile regression on the last price and its last move.",
    "arma_garch": "A model of the price's changes, whose spread follows recent ones.",
    "egarch": "A model of the price's changes, whose spread reacts differently to rises and falls.",
    "garch_t": "A model of the price's changes with heavy tails.",
    "chronos": "Chronos-2, a pretrained model.",
    "external": "Somebody else's forecast.",
    "python": "An expert of your own.",
}


def meanings(job: Job, names: Iterable[str]) -> dict[str, str]:
    """A line for each of the names that the series knows, and for "panel" if one is among them."""
    known = {member.name: _OF_KINDS[member.settings.kind] for member in job.pool}
    panels = {m.panel: f"A panel. {known[m.name]}" for m in job.pool if m.panel}
    delivered = {v.delivered_name: f"{v.label}, before we correct it." for v in job.series.vendors}
    known = delivered | known | panels | _OF_NAMES
    found = {name: known[name] for name in names if name in known}
    return found | ({"panel": PANEL} if panels.keys() & found.keys() else {})
