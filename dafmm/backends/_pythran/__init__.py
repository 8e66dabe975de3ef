"""The compiled backend: `kernels` holds the loops, and `stages` hands them their arrays."""
