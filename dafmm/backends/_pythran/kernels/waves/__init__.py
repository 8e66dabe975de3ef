"""The kernels of exp(ikr) / r. `backends/_waves/reference.py` defines what they compute.

k is (real part, imaginary part). If its real part is zero, the kernel and every set are real.
"""
