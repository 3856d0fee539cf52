"""PERLA's draws to estimates, tables and words."""
