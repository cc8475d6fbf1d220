"""The experts: forecasters that turn a history into quantiles. They keep no state between fits."""
