"""The temporal PPM on counts: an endemic-epidemic mean whose rhythm clusters."""
