"""The eleven methods of aggregation. The docstring of each module has its formulas.

- `regret`: boa, ewa, ml_poly, bma and uniform.
- `regression`: qr and qr_convex.
- `mixtures`: aa, wa, eg and ridge.
"""
