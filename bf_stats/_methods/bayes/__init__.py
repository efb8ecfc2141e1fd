"""The analysis of G. L. Bretthorst, "On the difference in means", for two or more samples.

Each mean is uniform between the mean bounds, and the log of each SD between the SD bounds.

``bounds``
    The data and the prior ranges; default ranges; how much of the likelihood they cut off.
``likelihood``
    Each sample's likelihood, relative to its peak inside the bounds.
``integrals``
    The integrals over a shared SD and over a shared mean. Everything else is made of these.
``evidence``
    The marginal likelihoods of the four hypotheses.
``densities``
    The posterior densities of the difference in means and of the ratio of SDs.
``distribution``
    Probabilities, quantiles and means from those densities.
"""
