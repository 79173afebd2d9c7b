"""What is asked and what is answered: boxes, their blocks, results, tolerances and the ledger of work."""
