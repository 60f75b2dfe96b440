"""Timings beside peers. Run `python -m benchmarks` on a quiet machine; these are never run as tests."""
