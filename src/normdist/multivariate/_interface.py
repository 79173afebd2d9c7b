"""The private names of `multivariate` that the other packages may use."""

from normdist.multivariate._frontend.absolute import with_errors
from normdist.multivariate._frontend.arguments import checked_rtol
from normdist.multivariate._frontend.shapes import variable_count
from normdist.multivariate._frontend.truncation import box_sampler
from normdist.multivariate._methods.density import log_densities, prepared_densities
from normdist.multivariate._methods.lattice import budget_for
from normdist.multivariate._problem.covariance import VALID, checked, valid_matrix
from normdist.multivariate._separation.draws import draws
from normdist.multivariate._truncation.structured import excess_and_variance
