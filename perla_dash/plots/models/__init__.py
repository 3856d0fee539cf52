"""The views of each model, in a file named after its folder."""
