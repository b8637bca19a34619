"""Steady quality without the future: `budget` picks the grade, and `qp_model` holds it."""
