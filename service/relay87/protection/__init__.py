"""The protection elements, the schemes made of them, and the trip logic."""
