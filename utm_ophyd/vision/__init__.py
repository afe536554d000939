"""Strain from pictures: tracking gauge points, and correlating whole fields."""
