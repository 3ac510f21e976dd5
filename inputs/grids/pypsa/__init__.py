"""One snapshot of a PyPSA network."""

from .reader import pypsa_case as pypsa_case
