"""What every reader shares: decoding, limits, numbers, tables and printed data."""
