"""The numerical kernel: the minimum-power solver and the SINR certificate.

native/ is the C++ implementation, and reference/ is the same method in NumPy. problem.py is their
common interface, and selection.py selects one. Lemma numbers in both refer to docs/certificate.md.
"""
