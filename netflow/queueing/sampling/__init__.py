"""Unbiased estimates for networks of any size, by sampling the integral form of G.

With t_k = Z_k + sum_m D_mk u_m, the density exp(-sum u_m) prod t_k^N_k on u >= 0 is
log-concave, and under it X_k = E[N_k / t_k] and Q_mk = E[N_k D_mk u_m / t_k] (McKenna and
Mitra). Hamiltonian Monte Carlo draws u, at a cost that does not grow with the populations.
"""
