"""Joined rows to a study's arrays: values, gaps, denominators and covariates."""
