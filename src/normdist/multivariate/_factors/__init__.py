"""One common factor, given which the variables are independent."""
