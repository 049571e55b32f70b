"""Delay logs and tables of measurements, read as people save them."""
