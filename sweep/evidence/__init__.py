"""Earlier evidence: tables of studies, the MAP prior that they give, and mixtures from RBesT."""
