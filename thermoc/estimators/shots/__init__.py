"""Reading a record: which shots measured a Pauli, and with what result."""
