"""The forecasters that every series has."""

PUBLISHED = "gridchorus"
UNIFORM = "uniform"
SEASONAL_NAIVE = "seasonal_naive"
CLIMATOLOGY = "climatology"
