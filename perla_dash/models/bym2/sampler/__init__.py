"""A study and its settings to BYM2's draws. Start at `loop.py`."""
