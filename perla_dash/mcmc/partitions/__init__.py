"""Priors on partitions, moves between them, and one partition that sums up many."""
