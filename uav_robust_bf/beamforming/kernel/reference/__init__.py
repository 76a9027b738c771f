"""The reference implementation of the kernel, in NumPy.

It explains the method, checks the compiled kernel, and runs where that is missing. native/ follows
it closely, so change both together. A "ray" is a unit direction in the body frame. The certificate
is built up in this order, with the lemmas of docs/certificate.md:

    region.py    where a user can be, and its interval of cosines (Lemmas 1 and 2)
    outline.py   spherical triangles that cover every direction to the user (Lemmas 3 to 5)
    antenna.py   the array response, and bounds on its derivatives (Lemmas 6 and 7)
    mesh.py      refinement, the interpolation error and the range bound (Lemmas 8, 9 and 12)
    ball.py      the worst case of a bounded response error (Lemmas 10 and 13)
    proof.py     the bound over a triangle, and the certificate (Lemma 11 and the theorem)

samples.py, step.py and solver.py search for the weights. The certificate does not rely on them.
"""
