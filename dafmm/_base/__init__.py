"""What every layer uses: the arrays between stages, the harmonics, tasks and the clock."""
