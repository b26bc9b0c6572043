"""From records to estimates. Nothing here knows which backend took the shots."""

from thermoc.estimators.bases import derandomised_bases, grouped_bases
from thermoc.estimators.observables import local_paulis
from thermoc.estimators.overlap_tests import measured_overlap
from thermoc.estimators.paulis import estimate
from thermoc.estimators.results import Estimate, Estimates
from thermoc.estimators.thermal import log_partition

__all__ = [
    "Estimate",
    "Estimates",
    "derandomised_bases",
    "estimate",
    "grouped_bases",
    "local_paulis",
    "log_partition",
    "measured_overlap",
]
