"""The methods of a fit, one file each."""
