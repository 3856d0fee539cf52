"""BYM2's draws to estimates, tables and words."""
