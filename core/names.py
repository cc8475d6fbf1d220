"""The forecasters that a series has without listing them."""

PUBLISHED = "gridchorus"
UNIFORM = "uniform"
RANDOM_WALK = "random_walk"
CLIMATOLOGY = "climatology"
