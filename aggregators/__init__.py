"""Learners: everything that improves forecasts from past errors. Arrays in, arrays out.

`batch.combine` and `stepwise.Aggregator` are the public entry points, and `chain.chain.Chain` is
the pipeline's. All three list their events in a `plan.Plan` and hand it to a
`methods.candidates.CandidateSet`, which runs one of the methods.
"""
