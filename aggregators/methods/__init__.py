"""The eleven methods of aggregation."""
