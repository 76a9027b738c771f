"""The paper's scheme and its baselines, for an ideal uniform linear array (ULA).

The paper is Xu, Sun, Ng and Schober, "Robust Resource Allocation for UAV Systems with UAV Jittering
and User Location Uncertainty". Symbols and constraint names (C1, C2a and so on) are the paper's.
K is the number of users, and N the number of elements.
"""
