"""The names of the block-encoding strategies."""

STRATEGIES = (
    "factored",
    "paired",
    "cached",
    "one-hot",
    "two-level",
    "binary",
    "multiplexed",
    "local",
)
