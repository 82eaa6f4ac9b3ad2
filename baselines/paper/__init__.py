"""The result figures of Wang, Zhu, Shen, Wang and Cui (arXiv 2409.09780), computed afresh."""
