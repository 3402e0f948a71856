"""The scores of segments, and the sweeps over them. Nothing here knows what a regression means."""
