"""Lyapunov and generalized Lyapunov solvers, with their error control."""
