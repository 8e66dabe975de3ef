"""Judging another code's results."""
