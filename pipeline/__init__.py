"""The five steps as plain functions: ingest, retrain, forecast, aggregate, evaluate."""
