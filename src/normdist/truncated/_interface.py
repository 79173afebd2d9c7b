"""The private names of `truncated` that the other packages may use."""

from normdist.truncated._expectation import weighted_integral
from normdist.truncated._moments import moments
from normdist.truncated._shape import raw_moment, shape
