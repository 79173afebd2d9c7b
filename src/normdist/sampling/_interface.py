"""The private names of `sampling` that the other packages may use."""

from normdist.sampling._uniforms import generator, inside, is_quasi_random
