"""What `Evolve` is built from: product formulas, their errors, and the angles of its QSP form."""
