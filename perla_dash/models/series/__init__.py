"""What the models that cluster time series share."""
