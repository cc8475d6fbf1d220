"""What the steps do with inputs: keep their stations apart, check them, and report on them."""
