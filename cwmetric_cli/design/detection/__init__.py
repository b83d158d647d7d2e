"""How a statistic Σ x†Kx is distributed, in Gaussian noise and with a signal."""
