"""The temporal PPM's draws to estimates, forecasts and words."""
