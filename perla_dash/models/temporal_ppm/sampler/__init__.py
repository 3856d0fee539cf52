"""Series and settings to the temporal PPM's draws. Start at `loop.py`."""
