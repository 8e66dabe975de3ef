"""Many ranks: their network, the halos between their trees, and sharing points among them."""
