"""Two names that are now defined in `result`."""

from gridtide.observer.wireless.result import MeshResult, mesh_result

__all__ = ["MeshResult", "mesh_result"]
