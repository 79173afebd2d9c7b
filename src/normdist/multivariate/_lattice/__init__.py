"""Any matrix: separation of variables (Genz 1992) with the minimax tilt (Botev 2017), on a lattice."""
