"""Observations by age to what age-standardised rates need."""
