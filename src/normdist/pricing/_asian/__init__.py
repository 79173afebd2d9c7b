"""Options on the average of an asset's price."""

from normdist.pricing._asian.arithmetic import Estimate as Estimate  # older pickles name it here
