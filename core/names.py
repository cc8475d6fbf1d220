"""The forecasters that a series has without listing them."""

PUBLISHED = "gridchorus"
UNIFORM = "uniform"
POINT_MEAN = "point_mean"
UNADJUSTED = "unadjusted"
RANDOM_WALK = "random_walk"
CLIMATOLOGY = "climatology"
