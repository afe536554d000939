"""Simulation below the wire: physics, specimens and boards that speak the real protocol."""
