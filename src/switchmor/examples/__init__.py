"""Scalable example systems."""
