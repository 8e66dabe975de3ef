"""Python that Pythran compiles when the package is built. It is not imported at run time.

Arrays are flat. Indices must not be negative: the build drops Pythran's test for that, which would
keep the loops from vectorising. A loop under `# omp simd` is meant to become vector instructions.
"""
