"""Block-encodings of Pauli sums: the strategies, and the cost model that picks one."""
