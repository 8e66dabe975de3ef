"""The method: build or move the geometry, and run the stages in order. Start at `driver`."""
