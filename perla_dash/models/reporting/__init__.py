"""Estimates to what may be said of them: headlines, intervals and masked findings."""
