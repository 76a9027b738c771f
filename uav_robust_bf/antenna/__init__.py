"""An antenna: rays in, responses out."""
