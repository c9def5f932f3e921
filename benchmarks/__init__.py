"""Novate's speed, each figure beside another from the same run. Run `python -m benchmarks`."""
