"""Reproduces the experiments of Xu et al. and Gao et al. See docs/papers.md."""
