"""A study and its settings to PERLA's draws. `loop.py` gives the order of the steps."""
