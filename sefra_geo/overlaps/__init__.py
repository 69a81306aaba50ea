"""Overlap between birds and fishing."""
