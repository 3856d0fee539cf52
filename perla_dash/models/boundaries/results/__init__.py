"""The boundaries model's draws to estimates, tables and words."""
