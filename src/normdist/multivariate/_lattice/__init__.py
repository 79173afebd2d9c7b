"""Any matrix: means of the separated integrand over a shifted lattice, with their errors."""
