"""Finished tables of rates."""
