"""Readings that no working instrument gives: frozen, dropped out, zeroed or clipped."""
