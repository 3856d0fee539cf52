"""A study and its settings to draws of the boundaries model. Start at `loop.py`."""
