"""What is said about an answer: explanations, conflicting constraints and duals."""
