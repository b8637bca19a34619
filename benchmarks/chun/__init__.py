"""Reproduces the experiments of Chun, Ryu and Sull. See docs/papers.md."""
