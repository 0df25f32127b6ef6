"""Gramians of each method, balancing and the choice of order."""
