"""The NumPy reference implementation of the sight proof. native/ is the same method in C++."""
