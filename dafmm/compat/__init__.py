"""Stand-ins for other libraries: a script that uses one works after changing its import."""
