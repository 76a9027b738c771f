"""bf_node: weights and a goal, every slot."""
