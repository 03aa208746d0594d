"""Plans a solve, and runs the routes that search for points and witnesses."""
