"""The forecasters that a series has without listing them."""

PUBLISHED = "gridchorus"
UNIFORM = "uniform"
POINT_MEAN = "point_mean"
RANDOM_WALK = "random_walk"
CLIMATOLOGY = "climatology"


def delivered_name(expert: str) -> str:
    """Return the name under which an external expert's points are scored, without a spread."""
    return f"{expert}_delivered"
