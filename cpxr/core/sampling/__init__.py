"""Markov chains over the places of breaks, given their number."""
