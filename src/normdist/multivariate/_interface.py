"""The private names of `multivariate` that the other packages may use."""

from normdist.multivariate._batches import broadcast_index, put
from normdist.multivariate._covariance.checking import VALID, checked, indefiniteness, valid_matrix
from normdist.multivariate._covariance.density import Densities, prepared_densities
from normdist.multivariate._covariance.structures import MOST_DENSE
from normdist.multivariate._fixed.proposal import smooth_step
from normdist.multivariate._frontend.absolute import with_errors
from normdist.multivariate._frontend.arguments import (
    SEED_MODULUS,
    checked_df,
    checked_flag,
    checked_points,
    checked_rtol,
    checked_seed,
)
from normdist.multivariate._frontend.arguments import gradient as gradient_fields
from normdist.multivariate._frontend.by_row import at_points, of_rows, read
from normdist.multivariate._frontend.containers import matrix_of, unlabelled
from normdist.multivariate._frontend.cov_argument import (
    CovArgument,
    MatrixArgument,
    cov_argument,
    covariance_roots,
)
from normdist.multivariate._frontend.one_box import probability as of_one_box
from normdist.multivariate._frontend.sampling import box_draws
from normdist.multivariate._problem.progress import Progress
