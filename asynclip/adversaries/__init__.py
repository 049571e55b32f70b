"""Delays that are built against an agent."""
