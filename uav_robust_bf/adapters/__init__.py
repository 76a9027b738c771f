"""Messages in, the planner's samples out. Messages are duck-typed, so bags and logs fit too."""
