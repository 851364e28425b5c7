"""Benchmarks: `python -m benchmarks [name ...]`. Run them on an otherwise idle machine."""
