"""Runs on Quantinuum Nexus: price, submit, status and fetch."""
