"""The space-time model's benchmarks."""
