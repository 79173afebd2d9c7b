"""All that knows NumPy: broadcasting, threads, and the libraries that wrap its arrays."""
