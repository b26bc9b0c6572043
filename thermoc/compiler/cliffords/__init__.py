"""Cheap circuits for stabilizer states, Clifford measurements and whole Cliffords."""
