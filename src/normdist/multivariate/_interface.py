"""The private names of `multivariate` that the other packages may use."""

from normdist.multivariate._batches import put
from normdist.multivariate._covariance.checking import VALID, checked, valid_matrix
from normdist.multivariate._covariance.density import Densities, prepared_densities
from normdist.multivariate._fixed.proposal import smooth_step
from normdist.multivariate._frontend.absolute import with_errors
from normdist.multivariate._frontend.arguments import checked_flag, checked_points, checked_rtol, checked_seed
from normdist.multivariate._frontend.containers import matrix_of
from normdist.multivariate._frontend.cov_argument import CovArgument, MatrixArgument, cov_argument
from normdist.multivariate._frontend.sampling import box_draws
