"""The mathematics: rates, tariffs, kernels, scenarios and the test. Nothing here is public API."""

__all__: list[str] = []
