"""Gate-level programs in the formats of other libraries."""
