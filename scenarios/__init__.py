"""The shipped neighbourhoods, meshes and loss profiles."""
