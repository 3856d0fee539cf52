"""The scan's benchmarks."""
