"""Vectorised numerical tools that know no statistics beyond tail probabilities."""
