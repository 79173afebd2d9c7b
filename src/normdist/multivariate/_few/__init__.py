"""Up to six variables, with any matrix: closed forms, quadratures, and gradients from faces and edges."""
