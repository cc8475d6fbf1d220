"""The regressors that the load experts share: lags, calendar and weather."""
