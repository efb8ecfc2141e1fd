"""Compare means when the variances differ: the Behrens-Fisher problem."""

__version__ = "0.1.0"
