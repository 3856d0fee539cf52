"""Draws to summaries, measures of convergence and scores of fit."""
