"""The public calls: check and convert the input, agree among ranks, and shape the results."""
