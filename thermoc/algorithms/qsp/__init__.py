"""From a function of a Hamiltonian to a polynomial, and from that to checked QSP phases."""
