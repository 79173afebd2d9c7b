"""What a function is: its kernel, parameters and domain, and the source written out from them."""
