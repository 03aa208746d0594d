"""The searches. Each takes a `Search`, and offers its incumbent points and witnesses."""
