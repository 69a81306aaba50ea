"""Timings against baselines. ``python -m benchmarks [NAME...]`` writes docs/performance.md.

A benchmark is a module with ``measure() -> list[Row]``. Its docstring is its method on that page.
"""
