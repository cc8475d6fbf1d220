"""How a forecast is explained: the experts are asked again, with some of their inputs changed."""
