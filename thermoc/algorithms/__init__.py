"""Algorithms: each builds IR programs and reads their records with the shared estimators."""
