"""Periodic cells: their far images, and the Ewald sums that check them."""
