"""Two names that are now defined in `result`."""

from gridtide.observer.home.result import HomeResult, home_result

__all__ = ["HomeResult", "home_result"]
